"""Parse OpenQASM 2 and 3 straight into steps."""
