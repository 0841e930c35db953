"""Files of molecular integrals."""
