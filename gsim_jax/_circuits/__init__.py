"""What a circuit is, and ready-made ones."""
