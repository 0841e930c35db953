"""Operators: their arithmetic, their constructors, and the forms they are read from."""
