"""How the seeker `adversary` tries its plans on copies of the preventer."""
