"""Algorithms 1 and 2 of the paper, one iteration of the main loop per call of `act`."""

from collections.abc import Hashable
from typing import Self

from cpenv.core.errors import InputError, unknown
from cpenv.core.forks import forked
from cpenv.interface.policy import Briefing, Explanation, Info, Observation
from cpenv.planning import centroids
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.planning.belief_update import ProbabilisticSeekerModel, SeekerModel
from cpenv.planning.centroids import Weights
from cpenv.planning.planner import Planner
from cpenv.planning.recognition import checked_beta
from cpenv.solver.seeker_belief import SeekerBelief
from cpenv.strips.history import History, Turn
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, Literal, State, negation

from .landmarks import SELECT_GOAL, LandmarkLists, extract_cpl, extract_list_of_cpl, rank

__all__ = ["Adicp", "ConsistentAdicp", "Dicp", "RandomAdicp", "RandomGoalAdicp"]

_REMEMBERED = 1000
_CHOICES = {
    "recognizer": ("probabilistic", "consistent"),
    "select": tuple(SELECT_GOAL),
    "centroid": ("greedy", "exact"),
}


class Dicp:
    """The paper's DICP, which waits until it has a counterplan and then carries that out.

    A counterplan is a plan that makes a landmark false in time, and a landmark is a literal that
    every plan for the seeker's goal needs. This is Algorithm 1 without its anticipatory lines.

    In a world with cameras it recognises the goal from the sightings, and plans in the likeliest
    state of a `SeekerBelief`.

    Args:
        recognizer: `probabilistic` or `consistent`. By default, the class's own.
        select: SELECTGOAL takes the landmark that is `cheapest` to falsify, or the one that
            the seeker needs `soonest`.
        centroid: `greedy` or `exact`. Only a preventer that anticipates with centroids uses
            it.
        beta: Shapes the reported belief only. The most probable goals do not depend on it.
        backend: The planner to use, as for `Planner`.
    """

    recognizer = "probabilistic"
    predictable = True
    _stops_recognising = True
    _briefing: Briefing | None = None

    def __init__(
        self,
        *,
        recognizer: str | None = None,
        select: str = "cheapest",
        centroid: str = "greedy",
        beta: float = 1.0,
        backend: object = BUILTIN,
    ) -> None:
        self.recognizer = recognizer or self.recognizer
        self.select = select
        self.centroid = centroid
        self.backend = backend
        self.beta = checked_beta(beta)
        for option, valid in _CHOICES.items():
            if getattr(self, option) not in valid:
                raise unknown(option, getattr(self, option), valid)
        self.target: Literal | None = None
        self._decided = False

    @property
    def has_counterplan(self) -> bool:
        """Whether it has chosen a landmark to falsify."""
        return self.target is not None

    def reset(self, briefing: Briefing) -> None:
        """Begin an episode."""
        if briefing.agent != PREVENTER:
            raise InputError(f"{type(self).__name__} is a preventer, and cannot play the seeker")
        task = briefing.task
        self.rng = briefing.rng
        seeker = Planner(task, SEEKER, self.backend, briefing.limits)
        self.planner = Planner(task, PREVENTER, self.backend, briefing.limits)
        self.model = (
            ProbabilisticSeekerModel(seeker, self.beta)
            if self.recognizer == "probabilistic"
            else SeekerModel(seeker)
        )
        self.history = History(task) if task.watched is None else SeekerBelief(briefing)
        # Forks share these two, and so do rehearsals, which all get one briefing.
        if briefing is not self._briefing:
            self._models: dict[tuple[int, ...], SeekerModel] = {}
            self._lists: dict[tuple[State, State, tuple[int, ...]], LandmarkLists] = {}
        self._briefing = briefing
        self.counterplan: tuple[int, ...] = ()
        self.ranked: dict[Literal, int] = {}
        self.target = None
        self._decided = False

    def act(self, observation: Observation, info: Info) -> int:
        """Choose this step's command. It reads only the infos, since they tell the state.

        Raises:
            InputError: If it has missed the info of a step.
            LimitError: If a search goes past a limit.
        """
        if turn := self.history.observe(info):
            self.observe(turn)
        self._decided = True
        return self.planner.game.command(self.decide(self._state()))

    def _state(self) -> State:
        if isinstance(self.history, SeekerBelief):
            return self.history.likeliest(self.model.candidates).state
        return self.history.state

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "history", "model")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state."""
        if isinstance(self.history, SeekerBelief):
            return object()  # Its belief depends on all that it has seen, so no other is alike.
        return self.counterplan if self.has_counterplan else self.model.memory(), self.target

    def observe(self, turn: Turn) -> None:
        """Take in the last step."""
        if not self.has_counterplan:
            self.model = self._model_after(turn.observed)  # Line 5: RECOGNIZE.
        elif self.is_next_step(turn):
            self.counterplan = self.counterplan[1:]

    def is_next_step(self, turn: Turn) -> bool:
        """Whether the preventer has just carried out the next action of its counterplan."""
        taken = self.planner.game.variants_of(turn.preventer) if turn.preventer_applied else ()
        return any(action in taken for action in self.counterplan[:1])

    def _model_after(self, action: int) -> SeekerModel:
        """The model of the seeker after one more action, which a fork may have worked out."""
        belief = self.history
        if isinstance(belief, SeekerBelief) and not all(t.seeker_applied for t in belief.turns):
            model = self.model.fork()
            model.observe_behind_cameras(action, belief.goals())
            model.view = belief.likeliest(model.candidates).undisturbed
            return model
        seen = (*self.model.observations, action)
        if len(self._models) > _REMEMBERED:
            self._models.clear()
            self._lists.clear()
        if seen not in self._models:
            model = self.model.fork()
            model.observe(action)
            self._models[seen] = model
        return self._models[seen]

    def decide(self, state: State) -> int:
        """Run lines 6 to 14 of Algorithm 1, and return a ground action or `NO_ACTION`."""
        if not self.has_counterplan:
            situation = (state, self.model.view, tuple(self.model.candidates))
            if situation not in self._lists:
                self._lists[situation] = extract_list_of_cpl(self.model, self.planner, state)
            lists = self._lists[situation]
            self.ranked = rank(lists.values())
            self.choose_counterplan(lists, state)
        if not self.has_counterplan:
            return self.anticipate(state)
        # A counterplan is executed to its end, so an action that is held up is taken later.
        game = self.planner.game
        action = game.variant_in(state, self.counterplan[0] if self.counterplan else NO_ACTION)
        return action if game.action(action).applicable(state) else NO_ACTION

    def choose_counterplan(self, lists: LandmarkLists, state: State) -> None:
        """Run lines 8 to 12, which set `target` and `counterplan` if a landmark is common to all.

        Each landmark comes with its plan, so the first choice has one.

        Args:
            lists: The counterplanning landmarks of each candidate goal.
            state: The real state.
        """
        if common := extract_cpl(lists):
            chosen = min(common, key=SELECT_GOAL[self.select])
            self.target = chosen.literal
            self.counterplan = chosen.counterplan.actions

    def anticipate(self, state: State) -> int:
        """Choose a ground action while there is no counterplan. DICP waits."""
        return NO_ACTION

    def heading(self, state: State) -> State | None:
        """Find the state toward which `anticipate` leads, or None if it has no aim."""
        return None

    def explain(self) -> Explanation | None:
        """Report the last decision.

        Returns:
            None before the first decision. Once there is a counterplan, the belief and the
            landmarks are those on which it was chosen.
        """
        if not self._decided:
            return None
        state = self._state()
        entries = sum(self.ranked.values())
        return Explanation(
            state,
            tuple(self.model.belief()),
            tuple(self.model.candidates),
            {literal: count / entries for literal, count in self.ranked.items()},
            self.heading(state) if self.ranked and not self.has_counterplan else None,
            self.target,
            self.counterplan,
            is_frozen=self.has_counterplan and self._stops_recognising,
        )


class Adicp(Dicp):
    """The paper's ADICP, which moves toward the centroid until it has a counterplan.

    The centroid is the state from which the preventer can, on a weighted average, most cheaply
    make the seeker's landmarks false.

    It takes the arguments of `Dicp`.
    """

    def anticipate(self, state: State) -> int:
        """Run Algorithm 2: take a step toward the centroid."""
        step = centroids.exact_action if self.centroid == "exact" else centroids.greedy_action
        return step(self.planner, state, self._goals())

    def heading(self, state: State) -> State | None:
        """Find the centroid."""
        find = centroids.exact_centroid if self.centroid == "exact" else centroids.greedy_centroid
        return find(self.planner, state, self._goals())

    def _goals(self) -> Weights:
        return {negation(literal): count for literal, count in self.ranked.items()}


class ConsistentAdicp(Adicp):
    """ADICP that keeps every goal with an optimal plan that starts with the observations.

    It takes the arguments of `Dicp`.
    """

    recognizer = "consistent"


class RandomAdicp(Dicp):
    """Anticipates with a uniformly random applicable action.

    It takes the arguments of `Dicp`.
    """

    predictable = False

    def anticipate(self, state: State) -> int:
        """Draw an applicable action."""
        _, *actions = self.planner.game.legal(PREVENTER, state).values()
        return actions[self.rng.integers(len(actions))] if actions else NO_ACTION


class RandomGoalAdicp(Dicp):
    """Heads for one random ranked landmark, and keeps it while it stays in the list.

    It takes the arguments of `Dicp`.
    """

    predictable = False

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._aim = -1

    def memory(self) -> Hashable:
        return super().memory(), self._aim

    def anticipate(self, state: State) -> int:
        """Take a step toward falsifying the drawn landmark."""
        if not self.ranked:
            self._aim = -1
            return NO_ACTION
        if self._aim not in self.ranked:
            self._aim = list(self.ranked)[self.rng.integers(len(self.ranked))]
        return next(iter(self._way(state)), NO_ACTION)

    def heading(self, state: State) -> State | None:
        """Find the state in which the drawn landmark is falsified, or else give `state`."""
        return self.planner.game.after(state, self._way(state))

    def _way(self, state: State) -> tuple[int, ...]:
        (plan,) = self.planner.plans(state, [negation(self._aim)])
        return plan.actions if plan else ()
