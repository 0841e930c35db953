"""What the PennyLane device, the Qiskit primitives, and import and export have in common."""
