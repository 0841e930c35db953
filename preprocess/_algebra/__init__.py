"""The dynamical Lie algebra of some generators: its closure, its ideals and g-purities.

`closure.lie_closure` is the entry point, and `algebra.Algebra` is what it returns.
"""
