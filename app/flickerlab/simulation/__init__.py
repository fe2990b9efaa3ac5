"""Stand-ins for an amplifier: the simulated participant, and replay of a file."""
