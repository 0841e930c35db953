"""Circuits in parts, and the course in which the engine runs their gates."""
