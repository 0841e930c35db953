"""One module for each method, which turns a problem into a representation."""
