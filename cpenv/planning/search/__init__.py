"""Optimal search: A*, and the graph of all optimal plans that it finds."""
