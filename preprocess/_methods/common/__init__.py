"""The builders that several methods share, from a basis to a `Representation`."""
