"""Calls a policy under a timeout, and turns its faults into one kind of error."""
