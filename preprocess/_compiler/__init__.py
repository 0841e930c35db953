"""Compile sparse generators into the operations that the engine runs. See `program.py`."""
