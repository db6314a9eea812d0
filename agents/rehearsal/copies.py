"""Asks copies of a preventer what it would do at any point of an episode.

A preventer that says how is forked where the rehearsals branch. Any other may remember anything,
even in a global, so a copy of it replays the episode from the start.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.evaluation.playing.episodes import GuardedPolicy, PolicyFailure
from cpenv.interface.policy import Briefing, Policy, has_own, package_of
from cpenv.interface.policy_loading import FunctionPolicy
from cpenv.strips.state import PREVENTER

from .isolation import Generators, copy_of_function, copy_of_object
from .moments import Sight

_SUM_TOLERANCE = 1e-4
_COMMON, _MOST_DRAWS = 0.05, 300
"""`act` is expected to give each command of at least this chance within so many draws."""
_CHECKED_DECISIONS = 3


class Unpredictable(Exception):
    """The preventer's play depends on chance, in a way that cannot be computed."""


class BrokenMember(PolicyFailure):
    """An optional member does not work. That is a mistake, and no chance for the seeker."""

    def __init__(self, message: str) -> None:
        super().__init__(PREVENTER, message)


class Choice(NamedTuple):
    """A command that the preventer may give."""

    command: int
    chance: float
    past: Any
    """Stands for the preventer after it has given the command."""


class Copies(ABC):
    """What both ways of asking share. Every call of the preventer may raise `PolicyFailure`.

    Args:
        preventer: It stays as it is.
        briefing: Its briefing for the episode, whose generator is never used.
        rng: The source of the seeds of all rehearsals.

    Attributes:
        is_shipped: Whether the preventer is one of this package's, whose members need no check.
        decisions: How many decisions were asked for. One that is only replayed does not count.
    """

    def __init__(
        self, preventer: GuardedPolicy, briefing: Briefing, rng: np.random.Generator
    ) -> None:
        self._guarded, self._rng, self._generators = preventer, rng, Generators()
        self._briefing = replace(briefing, rng=self._generators.numpy)
        self.has_probabilities = callable(getattr(preventer, "probabilities", None))
        self.is_shipped = package_of(type(preventer.policy)) == package_of(Copies)
        self.decisions = 0

    @abstractmethod
    def start(self) -> Any:
        """The `past` of the first decision."""

    @abstractmethod
    def choices(self, past: Any, sight: Sight) -> list[Choice]:
        """What the preventer may do next. Raises `Unpredictable` if that cannot be told."""

    def many_choices(self, sights: Sequence[Sight]) -> list[list[Choice]] | None:
        """The `choices` at several sights, if the preventer can give them in one go."""
        return None

    def memory(self, past: Any, seeker_command: int) -> Hashable | None:
        """Equal for pasts that play alike from the same next moment, or None if that is unknown."""
        return None

    def new_seed(self) -> int:
        return int(self._rng.integers(2**62))

    def begin(self, seed: int) -> Policy:
        """A copy at the start of the episode. The seed fixes all its draws that we can reach."""
        policy = self._copy()
        self._generators.seed(seed)
        self._before_any_draw = self._generators.state()
        with self._guarded.calling("reset()"):
            policy.reset(self._briefing)
        return policy

    def act(self, policy: Policy, sight: Sight) -> int:
        return self._guarded.standing_in_for(policy).act(*sight.arguments())

    def check_no_draws(self) -> None:
        """Raise `Unpredictable` if the copy that was begun last has drawn a random number."""
        if self._generators.state() != self._before_any_draw:
            raise Unpredictable

    def _copy(self) -> Policy:
        """A function has no `reset`, and so needs a new copy each time. For an object one does."""
        if isinstance(original := self._guarded.policy, FunctionPolicy):
            return FunctionPolicy(copy_of_function(original.function, self._generators))
        return self._only_copy

    @cached_property
    def _only_copy(self) -> Policy:
        return copy_of_object(self._guarded.policy, self._generators)

    @contextmanager
    def _calling_optional(self, member: str) -> Iterator[None]:
        try:
            with self._guarded.calling(member):
                yield
        except PolicyFailure as failure:
            raise BrokenMember(str(failure)) from failure

    def _probabilities(self, policy: Any, sight: Sight) -> dict[int, float]:
        with self._calling_optional("probabilities()"):
            given = policy.probabilities(*sight.arguments())
        return _checked_probabilities(given, sight.moment.observation["action_mask"])

    def _attempts(self, chances: dict[int, float], drawn: dict[int, Any]) -> Iterator[int]:
        """Count on until `drawn` has every common command, or else raise `Unpredictable`."""
        for attempt in range(_MOST_DRAWS):
            self.decisions += 1
            yield attempt
            if all(command in drawn or chance < _COMMON for command, chance in chances.items()):
                return
        raise Unpredictable


class Forks(Copies):
    """For a preventer that has `fork` or is `memoryless`. A `past` is a fork of it."""

    def __init__(
        self, preventer: GuardedPolicy, briefing: Briefing, rng: np.random.Generator
    ) -> None:
        super().__init__(preventer, briefing, rng)
        self._is_memoryless = _declares(preventer, "memoryless")
        self._tells_memory = _declares(preventer, "memory")
        self._checks_left = 0 if self.is_shipped else _CHECKED_DECISIONS
        self._started: Any = None

    def start(self) -> Any:
        policy = self.begin(self.new_seed())
        self.check_no_draws()
        self._started = policy
        return policy

    def begin(self, seed: int) -> Policy:
        """A shipped preventer whose `reset` draws nothing need not repeat that."""
        if self._started is None or not self.is_shipped:
            return super().begin(seed)
        self._generators.seed(seed)
        return self._fork(self._started)

    def choices(self, past: Any, sight: Sight) -> list[Choice]:
        policy = self._fork(past)
        self.decisions += 1
        if not self.has_probabilities:
            return [Choice(self.act(policy, sight), 1.0, policy)]
        chances = self._probabilities(policy, sight)
        if len(chances) > 1 and self._checks_left:  # `act` may well take the likeliest command.
            self._checks_left, drawn = self._checks_left - 1, dict[int, None]()
            for _ in self._attempts(chances, drawn):
                drawn[self.act(self._fork(past), sight)] = None
        if not self._is_memoryless:
            self.act(policy, sight)  # Its next info tells it which command was played.
        return [Choice(command, chance, policy) for command, chance in chances.items()]

    def many_choices(self, sights: Sequence[Sight]) -> list[list[Choice]] | None:
        policy = self._started
        if not (
            self.is_shipped and self.has_probabilities and hasattr(policy, "many_probabilities")
        ):
            return None
        with self._calling_optional("probabilities()"):
            rows = policy.many_probabilities([sight.moment.observation for sight in sights])
        return [[Choice(c, row.item(c), policy) for c in row.nonzero()[0].tolist()] for row in rows]

    def memory(self, past: Any, seeker_command: int) -> Hashable | None:
        if self._is_memoryless:
            return ()
        if not self._tells_memory:
            return None
        with self._calling_optional("memory()"):
            hash(memory := past.memory())
        return memory, seeker_command

    def _copy(self) -> Policy:
        original: Any = self._guarded.policy
        is_cheaper = self.is_shipped and hasattr(original, "fork")
        return original.fork() if is_cheaper else super()._copy()

    def _fork(self, policy: Any) -> Policy:
        with self._calling_optional("fork()"):
            twin: Policy = policy if self._is_memoryless else policy.fork()
        return twin


@dataclass(frozen=True, eq=False)
class _Decision:
    """A decision that was rehearsed, as the last link of the chain of all before it."""

    before: "_Decision | None"
    sight: Sight
    chances: dict[int, float]
    seed: int | None = None
    """Makes the preventer draw the command that was played, if it had several."""


class Replays(Copies):
    """For any other preventer. A `past` is its last decision, or None before the first."""

    _live: Policy
    """The copy that is playing."""
    _live_past: _Decision | None

    def start(self) -> None:
        self._replay(None)

    def choices(self, past: _Decision | None, sight: Sight) -> list[Choice]:
        if past is not self._live_past:
            self._replay(past)
        if not self.has_probabilities:
            chances = {self.act(self._live, sight): 1.0}
        else:
            chances = self._probabilities(self._live, sight)
            if len(chances) > 1:
                return self._draw_each(_Decision(past, sight, chances))
            self.act(self._live, sight)
        self.decisions += 1
        self._live_past = decision = _Decision(past, sight, chances)
        return [Choice(command, 1.0, decision) for command in chances]

    def _draw_each(self, decision: _Decision) -> list[Choice]:
        """Find a seed for each command, since a preventer may remember which one it drew.

        Of a rare command that did not come up, the preventer is told by its next info alone.
        """
        drawn: dict[int, _Decision] = {}
        for attempt in self._attempts(decision.chances, drawn):
            if attempt:
                self._replay(decision.before)
            self._live_past = seeded = replace(decision, seed=self.new_seed())
            drawn.setdefault(self._repeat(seeded), seeded)
        return [
            Choice(command, chance, drawn.get(command, decision))
            for command, chance in decision.chances.items()
        ]

    def _replay(self, past: _Decision | None) -> None:
        self._live, self._live_past, decisions = self.begin(self.new_seed()), past, []
        if self.has_probabilities:  # They tell nothing of what `reset` has drawn.
            self.check_no_draws()
        while past:
            decisions.append(past)
            past = past.before
        for decision in reversed(decisions):
            self._repeat(decision)

    def _repeat(self, decision: _Decision) -> int:
        """Let the live copy take a decision again, which has to come out as before."""
        if not self.has_probabilities:
            if (command := self.act(self._live, decision.sight)) not in decision.chances:
                raise Unpredictable
            return command
        if self._probabilities(self._live, decision.sight) != decision.chances:
            raise Unpredictable
        if decision.seed is not None:
            self._generators.seed(decision.seed)
        return self.act(self._live, decision.sight)


def copies_of(preventer: GuardedPolicy, briefing: Briefing, rng: np.random.Generator) -> Copies:
    """The quickest way of asking that is safe for this preventer."""
    can_fork = _declares(preventer, "memoryless") or _declares(preventer, "fork")
    return (Forks if can_fork else Replays)(preventer, briefing, rng)


def _declares(preventer: GuardedPolicy, member: str) -> bool:
    if not has_own(preventer.policy, member):
        return False
    value = getattr(preventer, member, None)
    return value is True if member == "memoryless" else callable(value)


def _checked_probabilities(given: Any, mask: Array) -> dict[int, float]:
    """The chance of each command that has one."""

    def wrong(problem: str) -> BrokenMember:
        return BrokenMember(f"the preventer's probabilities() {problem}")

    try:
        chances = np.asarray(given, np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise wrong(f"must be an array of numbers: {error}") from None
    if chances.shape != mask.shape:
        raise wrong(f"must have the mask's shape {mask.shape}, not {chances.shape}")
    if not (chances >= 0).all():
        raise wrong(f"must be numbers from 0 to 1, and one is {chances.min()}")
    if abs((total := chances.sum()) - 1) > _SUM_TOLERANCE:
        raise wrong(f"must sum to 1, not to {total:.6g}")
    if (illegal := np.where(mask, 0, chances)).sum() > _SUM_TOLERANCE:
        raise wrong(f"give {illegal.max():.3g} to the illegal command {illegal.argmax()}")
    (commands,) = (chances - illegal).nonzero()
    return dict(zip(commands.tolist(), (chances / total)[commands].tolist(), strict=True))
