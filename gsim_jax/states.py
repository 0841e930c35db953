"""Input states."""

from gsim_jax._preprocess import tools as _tools

if _tools.cannot_defer(globals()):
    from gsim_jax._preprocess import (
        State,
        bits,
        dicke,
        ghz,
        graph,
        ground,
        mixture,
        plus,
        product,
        slater,
        stabilizer,
        tensor,
        thermal,
        vector,
        zeros,
    )

__all__ = [
    "State",
    "bits",
    "dicke",
    "ghz",
    "graph",
    "ground",
    "mixture",
    "plus",
    "product",
    "slater",
    "stabilizer",
    "tensor",
    "thermal",
    "vector",
    "zeros",
]
