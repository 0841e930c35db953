"""CPU kernels that measure Gaussian states. XLA takes seconds to compile its own versions.

wide_numbers  Products that may leave the range of a float.
elimination   Eliminate an antisymmetric matrix, and take a gradient back through that.
minors        The kernel for tables of Pfaffians, and `pfaffians` its call from JAX.
conditioning  The kernel that measures pairs of modes, and `sampling` its call from JAX.
random_keys   JAX's random numbers, in NumPy.
"""
