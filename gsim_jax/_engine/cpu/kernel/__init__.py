"""The CPU kernel: it takes tiles of an array through the layers of a circuit.

These functions emit machine code, as `cpu/llvm` explains. Start with `tables.py` for the data and
`sweep.py` for the entry point. These names recur:

- A tile is a few columns of one block, for one sample of the angles or for a `Group` of them. Its
  row r is `variant.lanes` adjacent numbers, from r * lanes on.
- Lane c * samples + s of a row is column c of sample s.
- `arrays` points to a tile of the array x. In a backward pass, that of its cotangent y follows.
- A kernel with tangents holds each of those with its tangent, as a `Dual`. All that it writes out
  are tangents.
- `work` is scratch space.
"""
