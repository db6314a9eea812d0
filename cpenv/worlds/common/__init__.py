"""Helpers for generators. `cpenv.authoring` makes them public."""
