"""A policy whose first decision spends as long in the planner as a test wants."""

import time

from cpenv.planning import Planner


def searching_until(condition, before=lambda: None):
    class Searching:
        def reset(self, briefing):
            self.task = briefing.task

        def act(self, observation, info):
            if not info.get("step"):
                before()
                deadline = time.monotonic() + 30
                while not condition():
                    assert time.monotonic() < deadline
                    Planner(self.task).plan(self.task.initial, self.task.goals[0])
            return 0

    return Searching()
