"""Transformations of a planning task before it is searched."""
