"""Which task numbers of a generated world are for what."""

FIRST_TRAINING_TASK = 100_000
"""Tasks below this are for evaluation."""
