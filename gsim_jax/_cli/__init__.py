"""The `gsim-jax` command."""
