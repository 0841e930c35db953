"""The choice of a method, and its record."""
