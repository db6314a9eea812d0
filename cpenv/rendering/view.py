"""A scene in the terms that drawings need: atoms in place of numbers."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property

from cpenv.interface.scene import Scene
from cpenv.strips.lifted import Atom
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State


class View:
    """A scene as a drawing needs it, with facts and actions as atoms such as `("at", "c1-2")`.

    Attributes:
        scene: That moment.
        game: The ground facts and actions of its world.
        facts: The arguments of the true facts that an action can change, by predicate.
        landmarks: The weight of each fact that the seeker needs true, or needs false.
        target: The landmark that the preventer has chosen to falsify, if any.
        centroid: The state for which the preventer heads, in the form of `facts`.
        counterplan: The preventer's actions from the state in which it last decided, one step ago.
        plan: The seeker's plan, which is empty unless the scene reveals it.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.game = scene.task.game
        self.facts = self._changing(scene.state)
        self.landmarks: dict[Atom, float] = {}
        self.target: Atom | None = None
        self.centroid = self._changing(0)
        self.counterplan: list[Atom] = []
        self.plan = self._named(scene.plan or ())
        if why := scene.explanation:
            facts = self.game.facts
            self.landmarks = {facts[literal >> 1]: w for literal, w in why.landmarks.items()}
            self.target = None if why.target is None else facts[why.target >> 1]
            self.centroid = self._changing(why.centroid or 0)
            self.counterplan = self._named(why.counterplan)

    def _changing(self, state: State) -> dict[str, list[Atom]]:
        return self.scene.world.facts(state & ((1 << self.game.dynamic_facts) - 1))

    def _named(self, actions: Iterable[int]) -> list[Atom]:
        return [self.game.actions[action] for action in actions if action != NO_ACTION]

    @cached_property
    def done(self) -> dict[str, list[Atom]]:
        """The actions that took effect so far, in order, by agent."""
        turns = self.scene.turns
        return {
            SEEKER: self._named(turn.seeker for turn in turns if turn.seeker_applied),
            PREVENTER: self._named(turn.preventer for turn in turns if turn.preventer_applied),
        }

    @property
    def failed(self) -> Atom | None:
        """The action that the seeker has just tried in vain, if any."""
        last = self._named(t.seeker for t in self.scene.turns[-1:] if not t.seeker_applied)
        return last[0] if last else None

    def seeker_place(self, predicate: str, places: Container[str]) -> str:
        """Find the place where the seeker is, or in a preventer's view where it was seen last.

        Args:
            predicate: The one whose only argument is the seeker's place.
            places: The names of all places.
        """
        if self.scene.is_view:
            named = [name for action in self.done[SEEKER] for name in action[1:] if name in places]
            if named:
                return named[-1]
        return self.facts[predicate][0][0]

    @property
    def is_seeker_hidden(self) -> bool:
        """Whether the seeker may have left the place at which the scene shows it."""
        return self.scene.is_view and self.scene.is_last_step_unseen

    def is_dropped(self, goal: int) -> bool:
        """Tell whether the preventer has explained that it rules out the goal of this index."""
        why = self.scene.explanation
        return why is not None and goal not in why.candidates

    def leading_goals(self, most: int) -> Sequence[int]:
        """Choose the goals to show where there is no room for all.

        Returns:
            Their indices in order: the true goal if it is revealed, and then the likeliest ones.
        """
        scene = self.scene
        goals = range(len(self.scene.task.goals))
        if len(goals) <= most:
            return goals
        belief = scene.explanation.belief if scene.explanation else [0.0] * len(goals)
        return sorted(sorted(goals, key=lambda goal: (goal != scene.goal, -belief[goal]))[:most])


def moves(actions: Iterable[Atom], verb: str) -> list[tuple[str, str]]:
    """Where the actions `(verb from to)` lead, each pair once."""
    return list(dict.fromkeys((action[1], action[2]) for action in actions if action[0] == verb))
