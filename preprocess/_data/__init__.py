"""Graphs and vectors from files."""
