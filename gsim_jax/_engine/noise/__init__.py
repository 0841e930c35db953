"""Pauli noise between the gates."""
