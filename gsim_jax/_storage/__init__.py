"""Versioned files, and what is saved in them.

Every key and name in a file is a string literal in this folder. They are the file format, and do
not follow the names in the code.
"""
