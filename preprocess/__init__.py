"""Operators, bases and structure constants, in NumPy and Numba. It never imports JAX."""

from preprocess._algebra.closure import lie_closure
from preprocess._bases import adjoint_generators, structure_constants
from preprocess._common import GsimError, TooLargeError
from preprocess._operators.build import cycle, exchange, excitation, orbit, rbs
from preprocess._operators.reading import pauli, read_operator

__all__ = [
    "GsimError",
    "TooLargeError",
    "adjoint_generators",
    "cycle",
    "exchange",
    "excitation",
    "lie_closure",
    "orbit",
    "pauli",
    "rbs",
    "read_operator",
    "structure_constants",
]
