"""The XLA backend, which runs on any device and needs no host callback."""
