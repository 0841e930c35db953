"""The bases and their commutators: strings, cycles, orbits, sectors, spins and Majorana modes."""
