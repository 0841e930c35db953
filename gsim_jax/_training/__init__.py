"""Training, variance sampling, and spreading them over devices."""
