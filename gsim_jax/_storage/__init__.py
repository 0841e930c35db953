"""Versioned files, and what is saved in them."""
