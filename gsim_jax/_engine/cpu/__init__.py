"""The CPU backend: a compiled kernel, the tables that it interprets, and the threads that run it.

The propagated array has the shape (blocks, rows, columns), and gates mix only the rows of a block.
A call takes it through the layers of one segment, for one sample of the angles or, under `vmap`,
for many.

1. Tables (`layout.py`). The `CompiledGates` of a layer become a flat list of ops: Givens rotations,
   basis changes and Chebyshev expansions. One pass over that list is a round. It covers one layer,
   or a few if their rotations are reordered into chains. The tables are data, so a new circuit
   needs no new machine code.
2. Tiles (`tiling.py`). The array is cut into tiles, each a few columns of one block. A row of a
   tile is one SIMD vector, with a lane for each column and sample. A tile goes through the rounds
   independently of all others, and for a gradient back again beside its cotangent (`kernel/`).
3. Threads (`launch.py`, `threads.py`). The threads divide the samples among them, or else the
   tiles. They write to separate entries, and their shares of a value or gradient are summed last.

The kernel is written as LLVM instructions (`llvm/`), and compiled for each shape of tile on first
use. `sweeps.py` offers all this to JAX as a host callback. Pauli rotations on a whole state vector
need no sparse matrices, and have a kernel of their own: see `pauli_rotations.py`.
"""
