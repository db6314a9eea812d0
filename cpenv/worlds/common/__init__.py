"""Helpers that the built-in worlds share."""
