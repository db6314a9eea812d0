"""Runs the game: the compiled step, the endings and rewards, single and batched episodes."""
