"""The one engine behind every method: it applies layers of orthogonal gates to an array."""
