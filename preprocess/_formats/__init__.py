"""Text, files and other libraries' objects, to and from operators and states."""
