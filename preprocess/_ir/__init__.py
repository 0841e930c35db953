"""The central types: what is asked, and the plain arrays in which a method answers it."""
