"""The CPU kernel: Numba code that takes tiles of an array through the layers of a circuit.

A tile is a few columns of one part, for one sample or for several. It lies in a buffer x from
`base` on, with row r as one vector at base + r * len(lanes). Lane c * len(samples) + s of that
vector is column c of sample s. `lanes` and `samples` are tuples whose lengths are part of their
types, so each shape of tile has its own machine code.

Unsigned indices spare Numba its check for negative ones.
"""

from gsim_jax._preprocess import compiler

compiled = compiler(fastmath={"contract"})
