"""Translate Qiskit's circuits into steps. Qiskit itself is imported only on first use."""
