"""What counts as a win for the preventer."""

STOPPED = "stopped"
"""The objective under which any stop of the seeker is a win, even a mere collision."""
VALID = "valid"
"""The objective under which the preventer wins only if the seeker is left without any plan."""

OBJECTIVES = (STOPPED, VALID)
