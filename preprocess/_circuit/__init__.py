"""A circuit as a list of instructions, and the schedule in which the engine runs its gates."""
