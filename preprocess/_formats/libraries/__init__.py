"""Operators from other libraries' objects."""
