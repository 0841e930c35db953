"""Ready-made Hamiltonians, circuits and exact answers."""
