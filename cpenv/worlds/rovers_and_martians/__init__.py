"""Rovers and martians."""
