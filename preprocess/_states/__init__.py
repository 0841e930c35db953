"""Input states, each with the exact forms that the basis families ask for."""
