"""One module per basis family. Each turns a problem into a representation."""
