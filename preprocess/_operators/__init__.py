"""Operators as sums of Pauli strings: their arithmetic, constructors and symmetries.

Start with `terms.py`, which says how an operator is stored, and then `operator.py`.
"""
