"""What the translations from PennyLane and from Qiskit share: gates in a list, and running them."""
