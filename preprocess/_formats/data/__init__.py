"""Graphs and vectors in files."""
