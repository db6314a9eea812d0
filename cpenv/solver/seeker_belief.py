"""Where the seeker may be, for a preventer that does not see all of its actions."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from cpenv.core.forks import forked
from cpenv.interface.objectives import VALID
from cpenv.interface.policy import Briefing, Info
from cpenv.planning.feints import optimal_plans
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.history import Turn, new_commands, whole_entry
from cpenv.strips.lifted import Atom
from cpenv.strips.sight import sighting_of
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State, holds


class Hypothesis(NamedTuple):
    """One way in which the episode may stand."""

    goal: int
    node: int
    """Where the seeker is in the graph of that goal's plans."""
    state: State
    undisturbed: State
    """The state that the seeker's actions alone would have led to."""


class _Step(NamedTuple):
    """What the preventer knows of one step."""

    command: int
    is_legal: bool
    sighting: int


class SeekerBelief:
    """The exact belief about the `optimal` seeker, from the sightings and the preventer's masks.

    Make one in a policy's `reset`, and pass it the info of every step.

    Args:
        briefing: The preventer's, in a world with cameras.
        plans: The graph of each goal's plans. The default is all optimal plans of all goals.

    Attributes:
        is_exact: Whether some optimal plan has explained all that was seen. If not, it goes on
            from a guess.
        turns: A `Turn` for each step, with the sighting as the seeker's action, and the likeliest
            state.
    """

    def __init__(self, briefing: Briefing, plans: Mapping[int, PlanGraph] | None = None) -> None:
        self.task = task = briefing.task
        self._planner = Planner(task, SEEKER, limits=briefing.limits)
        self._wait_ends_episode = briefing.objective == VALID
        self.turns: list[Turn] = []
        self.is_exact = True
        if plans is None:
            plans = optimal_plans(self._planner, task.initial, range(len(task.goals)))
        self._begin(plans, task.initial, task.initial)

    def observe(self, info: Info) -> Turn | None:
        """Take in the step of which the preventer's `info` tells.

        Returns:
            The new turn, or None if there is no new step, as after a reset.

        Raises:
            InputError: If the info is not that of the last step or of the next.
        """
        commands = new_commands(info, len(self.turns))
        if commands is None:
            return None
        step = _Step(commands[1], not info.get("illegal"), whole_entry(info, "sighting"))
        own = self._own_action(step, self.state)
        self._advance(step, np.flatnonzero(info["action_mask"]).tolist())
        is_seen = step.sighting != NO_ACTION
        self.turns.append(Turn(step.sighting, own, self.state, is_seen, own != NO_ACTION, False))
        return self.turns[-1]

    @property
    def state(self) -> State:
        """The likeliest state."""
        return self.likeliest().state

    def goals(self) -> dict[int, float]:
        """The chance of each goal that is still possible."""
        chances = defaultdict[int, float](float)
        for hypothesis, chance in self._chances():
            chances[hypothesis.goal] += chance
        return dict(sorted(chances.items()))

    def states(self) -> dict[State, float]:
        """The chance of each state that is possible."""
        chances = defaultdict[State, float](float)
        for hypothesis, chance in self._chances():
            chances[hypothesis.state] += chance
        return dict(chances) or {self._guess.state: 1.0}

    def atoms(self, predicate: str) -> dict[Atom, float]:
        """The chance of each atom of a predicate that may be true, by the atom's arguments."""
        chances = defaultdict[Atom, float](float)
        for state, chance in self.states().items():
            for name, *arguments in self.task.game.atoms(state):
                if name == predicate:
                    chances[tuple(arguments)] += chance
        return dict(chances)

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "turns")

    def likeliest(self, goals: Collection[int] = ()) -> Hypothesis:
        """A hypothesis with the likeliest state, among those of some goals if there are any."""
        weighed = list(self._chances())
        weighed = [each for each in weighed if each[0].goal in goals] or weighed
        by_state = defaultdict[State, float](float)
        for hypothesis, chance in weighed:
            by_state[hypothesis.state] += chance
        hypotheses = (hypothesis for hypothesis, _ in weighed)
        return max(hypotheses, key=lambda each: by_state[each.state], default=self._guess)

    def _begin(self, plans: Mapping[int, PlanGraph], state: State, undisturbed: State) -> None:
        self.plans = plans
        self.histories = {Hypothesis(goal, ROOT, state, undisturbed): 1 for goal in plans}
        """How many sequences of the seeker's actions lead to each hypothesis."""
        self._guess = Hypothesis(0, ROOT, state, undisturbed)

    def _chances(self) -> Iterator[tuple[Hypothesis, float]]:
        weights = []
        for hypothesis, count in self.histories.items():
            plans = self.plans[hypothesis.goal].plans
            weights.append(count * plans.item(hypothesis.node) / plans.item(ROOT))
        total = sum(weights)
        return zip(self.histories, (weight / total for weight in weights), strict=True)

    def _advance(self, step: _Step, legal: list[int]) -> None:
        game = self.task.game
        successors = Counter[Hypothesis]()
        for hypothesis, count in self.histories.items():
            for successor in self._successors(hypothesis, step):
                successors[successor] += count
        states = {successor.state for successor in successors}
        fitting = {state for state in states if list(game.legal(PREVENTER, state)) == legal}
        if fitting:
            self.histories = {h: count for h, count in successors.items() if h.state in fitting}
            return
        self.is_exact = False
        if successors:
            self.histories = dict(successors)
        else:
            self._guess_anew(step)

    def _successors(self, hypothesis: Hypothesis, step: _Step) -> Iterator[Hypothesis]:
        """Those in which the seeker shows what was seen, and the episode goes on."""
        game = self.task.game
        goal, node, state, undisturbed = hypothesis
        own = self._own_action(step, state)
        edges = self.plans[goal].edges(node)
        if not (edges or self._wait_ends_episode):
            edges = {NO_ACTION: node}
        for action, child in edges.items():
            if sighting_of(self.task, action) != step.sighting:
                continue
            after = game.joint_step(state, action, own)
            has_failed = action != NO_ACTION and not after.seeker_applied
            fits = not has_failed and (after.preventer_applied or own == NO_ACTION)
            if fits and not holds(after.state, self.task.goals[goal]):
                yield Hypothesis(goal, child, after.state, game.action(action).apply(undisturbed))

    def _own_action(self, step: _Step, state: State) -> int:
        game = self.task.game
        return game.attempt(PREVENTER, step.command, state) if step.is_legal else NO_ACTION

    def _guess_anew(self, step: _Step) -> None:
        """Assume that the seeker came the cheapest way to its sighting, and goes on optimally."""
        game = self.task.game
        guess = self.likeliest()
        actions: tuple[int, ...] = ()
        if step.sighting != NO_ACTION:
            precondition, _, _ = game.table.row(step.sighting)
            way = self._planner.plan(guess.state, tuple(precondition))
            actions = (*(way.actions if way else ()), step.sighting)
        state = game.after(guess.state, [*actions, self._own_action(step, guess.state)])
        undisturbed = game.after(guess.undisturbed, actions)
        open_goals = [n for n, goal in enumerate(self.task.goals) if not holds(state, goal)]
        self._begin(optimal_plans(self._planner, undisturbed, open_goals), state, undisturbed)
