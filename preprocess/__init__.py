"""Operators, bases and structure constants for gsim-jax, in NumPy and Numba. It never imports JAX."""
