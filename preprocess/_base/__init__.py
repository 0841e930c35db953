"""Errors, limits, counting, packed bits and array helpers. It knows nothing of operators."""
