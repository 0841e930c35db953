"""Operators written as text.

`recognition.py` decides the format. Expressions go to `parser.py`, tables to `tables.py`, and JSON
and Qiskit's prints to `structured.py`. A function that takes a list `warnings` appends to it what
the user should be told, and the caller issues those of the interpretation that it keeps.
"""
