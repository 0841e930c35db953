"""Bases for operators and states, with the commutators or the matrix entries in each.

Pauli strings, cycles, orbits and Gell-Mann matrices are bases of operators, with the interface in
`space`. Sets of bit strings and spin blocks are bases of states. `modes` finds Majorana modes.
"""
