"""Run a small program in NumPy, on its state vector or density matrix, with no compilation."""
