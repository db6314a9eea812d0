"""ADICP that commits to strong counterplans only: those that work whatever the seeker's plan."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

from cpenv.core.caches import Recent
from cpenv.interface.policy import Briefing, Explanation
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.planning.belief_update import SeekerModel
from cpenv.strips.history import Turn
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import NO_ACTION, State, holds

from .adicp import Adicp
from .landmarks import SELECT_GOAL, LandmarkLists, extract_cpl

__all__ = ["StrongAdicp"]

_KEPT_VIEWS = 4096


def is_strong(model: SeekerModel, goal: int, state: State, counterplan: Sequence[int]) -> bool:
    """Execute a counterplan jointly with each optimal plan that is left for a goal.

    The goal must never hold. Where the seeker fails, and where the counterplan ends, the seeker
    alone must have no way to the goal, not even in the delete relaxation.
    """
    game = model.task.game
    literals = model.task.goals[goal]
    place = model.place(goal)
    ends: set[State] = set()
    running = {(place[1] if place else 0, state)}
    for action in counterplan:
        following = set()
        for node, before in running:
            moves = place[0].edges(node) if place else {}
            for move, child in (moves or {NO_ACTION: node}).items():
                step = game.joint_step(before, move, action)
                if holds(step.state, literals) or not step.preventer_applied:
                    return False
                if step.seeker_applied:
                    following.add((child, step.state))
                else:
                    ends.add(step.state)
        running = following
    ends |= {state for _, state in running}
    return not any(model.planner.might_reach(end, literals) for end in ends)


class StrongAdicp(Adicp):
    """ADICP that follows a counterplan only while it is strong, and otherwise plans again.

    A counterplan is strong if it works against every optimal plan that the seeker may still be
    following, for every candidate goal. This is checked anew at every step.

    An action rules a goal out only while the seeker can be trusted to follow an optimal plan. After
    it has strayed, and under `allow_replanning`, actions guide the anticipation alone.

    Args:
        select: SELECTGOAL takes the landmark that is `cheapest` to falsify, or the one that
            the seeker needs `soonest`.
        centroid: `greedy` or `exact`.
        backend: The planner to use, as for `Planner`.
    """

    recognizer = "consistent"
    _stops_recognising = False

    def __init__(
        self, *, select: str = "cheapest", centroid: str = "greedy", backend: object = BUILTIN
    ) -> None:
        super().__init__(select=select, centroid=centroid, backend=backend)

    def reset(self, briefing: Briefing) -> None:
        refuse_with_cameras(briefing.task, "strong-adicp")
        super().reset(briefing)
        self._models_by_view = Recent(_KEPT_VIEWS)
        self._replanning = briefing.allow_replanning
        self._trusting = not briefing.allow_replanning
        self._open_goals = list(self.model.candidates)
        self._last: tuple[tuple[State, State, tuple[int, ...]], int] | None = None

    @property
    def candidates(self) -> list[int]:
        """The goals against which a counterplan has to be strong."""
        return self.model.candidates if self._trusting else self._open_goals

    def memory(self) -> Hashable:
        goals = self._trusting, tuple(self._open_goals)
        return self.model.memory(), goals, self.target, self.counterplan, self._last

    def observe(self, turn: Turn) -> None:
        model = self.model
        goals = self.model.task.goals
        if self.is_next_step(turn):
            self.counterplan = self.counterplan[1:]
        # The episode goes on, so a goal that holds is not the true one.
        self._open_goals = [goal for goal in self._open_goals if not holds(turn.state, goals[goal])]
        if turn.observed != NO_ACTION:
            fitting = model.candidates if model.observe(turn.observed) else []
        elif self._trusting:
            fitting = [goal for goal in model.candidates if holds(model.view, goals[goal])]
        else:
            fitting = model.candidates
        model.candidates = [goal for goal in fitting if goal in self._open_goals]
        if not model.candidates:
            self._trusting = False
            # A seeker that may plan again does so in the real state.
            self.model = self._all_goals(turn.state if self._replanning else model.view)

    def _all_goals(self, view: State) -> SeekerModel:
        """The forks of one model share the plans that they find from its view."""
        model = self._models_by_view.get(view, partial(SeekerModel, self.model.planner)).fork()
        model.view = view
        model.candidates = list(self._open_goals)
        return model

    def decide(self, state: State) -> int:
        """Drop a counterplan that is no longer strong, and then decide as ADICP does."""
        situation = (state, self.model.view, tuple(self.candidates))
        if self._last and self._last[0] == situation:
            return self._last[1]
        if self.has_counterplan and not self._is_strong(state, self.counterplan):
            self.target = None
            self.counterplan = ()
        self._last = situation, super().decide(state)
        return self._last[1]

    def choose_counterplan(self, lists: LandmarkLists, state: State) -> None:
        """Take the first common landmark, in SELECTGOAL's order, whose counterplan is strong."""
        for landmark in sorted(extract_cpl(lists), key=SELECT_GOAL[self.select]):
            if self._is_strong(state, landmark.counterplan.actions):
                self.target = landmark.literal
                self.counterplan = landmark.counterplan.actions
                return

    def _is_strong(self, state: State, counterplan: Sequence[int]) -> bool:
        likely = self.model
        others = self._all_goals(self.model.view)
        return all(is_strong(likely, g, state, counterplan) for g in likely.candidates) and all(
            is_strong(others, goal, state, counterplan)
            for goal in self.candidates
            if goal not in likely.candidates
        )

    def explain(self) -> Explanation | None:
        """Report the last decision as ADICP does, but with this preventer's `candidates`."""
        explanation = super().explain()
        return explanation and replace(explanation, candidates=tuple(self.candidates))
