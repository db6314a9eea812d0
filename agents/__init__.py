"""Seekers and preventers. `cpenv.make_policy` finds them by name."""
