"""Pauli rotations on a whole state vector, which need no table of planes.

The array has one part, whose rows 2a and 2a + 1 are amplitude a. Each column turns alone.
"""
