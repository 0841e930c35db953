"""The CPU backend: a Numba kernel, its tables, and the threads that run it."""
