"""The CPU kernel: Numba code that takes tiles of an array through the layers of a circuit.

Start with `tables.py` for the data and `sweep.py` for the entry point. These names recur:

- A tile is a few columns of one block, for one sample of the angles or for a `group` of them. It
  lies in the buffer `x` from `base` on, with row r as one SIMD vector at base + r * len(lanes).
- Lane c * len(samples) + s of that vector is column c of sample s. `lanes` and `samples` are tuples
  of which only the length matters. It is part of their type, so each shape of tile has its own
  machine code.
- In a backward pass, the tile's cotangent y lies `y_offset` numbers after the tile.
- `work` is scratch space.

Unsigned indices spare Numba its check for negative ones.
"""

from gsim_jax._preprocess import compiler

compiled = compiler(fastmath={"contract"})
