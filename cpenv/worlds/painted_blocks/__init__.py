"""Painted blocks."""
