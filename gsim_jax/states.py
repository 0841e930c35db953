"""Input states."""

from gsim_jax._preprocess import (
    State,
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
