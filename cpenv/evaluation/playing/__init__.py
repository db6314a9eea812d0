"""Plays the episodes of a sweep and measures them, here or on workers."""
