"""PDDL in and out. Importing this package does not import unified-planning."""

from cpenv.strips.pddl.domains import load_domain

__all__ = ["load_domain"]
