"""Reading Qiskit's circuits. Qiskit is imported only when one is read."""
