"""What each agent gets when an episode ends. Every earlier step gives 0."""

from cpenv.simulation.endings import GOAL_REACHED, GOAL_UNREACHABLE, PLAN_BROKEN, TIMEOUT

PREVENTER_REWARD = {GOAL_REACHED: -1.0, PLAN_BROKEN: 1.0, GOAL_UNREACHABLE: 1.0, TIMEOUT: 0.0}
"""By outcome. The seeker's is the negative."""
