"""What an operator is: its arithmetic, its constructors and its symmetries."""
