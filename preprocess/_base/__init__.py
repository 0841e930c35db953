"""Errors, limits, counting, packed bits and array helpers, which every other layer imports.

`packed.py` defines how Pauli strings are encoded, and `counting.py` how Pauli orbits are numbered.
"""
