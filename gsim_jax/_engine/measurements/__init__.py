"""The code that runs each step of a `Measurement`, in plain JAX."""
