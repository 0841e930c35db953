"""Lie closure and the analysis of the resulting algebra."""
