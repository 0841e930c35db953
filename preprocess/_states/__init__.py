"""What a state is, with the exact forms that the spaces and methods ask for."""
