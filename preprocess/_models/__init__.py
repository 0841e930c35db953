"""Ready-made Hamiltonians and circuits, and exact ground energies, ground and thermal states."""
