"""The exact solver: the best possible play against the `optimal` seeker."""
