"""What counts as a win for the preventer."""

STOPPED = "stopped"
"""Any ending in which the seeker misses its goal, a mere collision included."""
VALID = "valid"
"""An ending after which the seeker alone has no plan for its true goal: a lasting block."""

OBJECTIVES = (STOPPED, VALID)
