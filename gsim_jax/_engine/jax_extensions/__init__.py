"""What the engine adds to JAX: its own derivatives, host callbacks, float64 inside, and meshes."""
