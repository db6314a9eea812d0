"""Estimates of the cost to a goal, proofs that there is no plan, and landmarks."""
