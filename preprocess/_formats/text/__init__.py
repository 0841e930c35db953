"""Operators written as text."""
