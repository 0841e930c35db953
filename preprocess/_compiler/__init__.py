"""From a representation to the gates that the engine runs."""
