"""The files that keep episodes and results."""
