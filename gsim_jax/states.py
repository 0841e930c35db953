"""Input states."""

from preprocess._states.base import State
from preprocess._states.constructors import (
    bits,
    dicke,
    ghz,
    graph,
    mixture,
    plus,
    product,
    vector,
    zeros,
)

__all__ = [
    "State",
    "bits",
    "dicke",
    "ghz",
    "graph",
    "mixture",
    "plus",
    "product",
    "vector",
    "zeros",
]
