"""Asks copies of a preventer what it would do at any point of an episode.

A preventer that says how is forked where the rehearsals branch. Any other may remember anything,
even in a global, so one copy of it replays the episode from the start.
"""

import copy
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.global_generators import seed_globals, state_of_globals
from cpenv.evaluation.playing.timed_policy import PolicyFailure, TimedPolicy
from cpenv.interface.policy import Briefing, Policy
from cpenv.interface.policy_loading import FunctionPolicy
from cpenv.strips.checks import InputWarning
from cpenv.strips.state import PREVENTER

from .function_memory import with_own_memory
from .moments import Sight

_SUM_TOLERANCE = 1e-4
_RARE, _MOST_DRAWS = 0.01, 1000
"""A replayed preventer draws until it has given each of its commands that is not rare."""


class Unpredictable(Exception):
    """The preventer's play depends on chance, in a way that cannot be computed."""


class WrongProbabilities(PolicyFailure):
    """Unlike any other failure in a rehearsal, this is no chance for the seeker but a mistake."""

    def __init__(self, problem: str) -> None:
        super().__init__(PREVENTER, f"the preventer's probabilities() {problem}")


class Choice(NamedTuple):
    """A command that the preventer may give."""

    command: int
    chance: float
    past: Any
    """Stands for the preventer after it has given the command."""


class Copies:
    """What both ways of asking share. Every call of the preventer may raise `PolicyFailure`.

    Args:
        preventer: It stays as it is.
        briefing: Its briefing for the episode, whose generator is never used.
        rng: The source of the seeds of all rehearsals.
    """

    def __init__(
        self, preventer: TimedPolicy, briefing: Briefing, rng: np.random.Generator
    ) -> None:
        self._timed, self._rng, self._its_rng = preventer, rng, np.random.default_rng(0)
        self._briefing = replace(briefing, rng=self._its_rng)
        self.has_probabilities = callable(getattr(preventer, "probabilities", None))

    def start(self) -> Any:
        """The `past` of the first decision."""
        raise NotImplementedError

    def choices(self, past: Any, sight: Sight) -> list[Choice]:
        """What the preventer may do next. Raises `Unpredictable` if that cannot be told."""
        raise NotImplementedError

    def memory(self, past: Any, seeker_command: int) -> Hashable | None:
        """Equal for pasts that play alike from the same next moment, or None if that is unknown."""
        return None

    def new_seed(self) -> int:
        return int(self._rng.integers(2**62))

    def begin(self, seed: int) -> Policy:
        """A copy at the start of the episode. The seed fixes all its draws that we can reach."""
        policy: Policy = self._copy()
        self._seed(seed)
        self._generators = self._state_of_generators()
        with self._timed.calling("reset()"):
            policy.reset(self._briefing)
        return policy

    def act(self, policy: Policy, sight: Sight) -> int:
        return self._timed.standing_in_for(policy).act(*sight.arguments())

    def check_no_draws(self) -> None:
        """Raise `Unpredictable` if the copy that was begun last has drawn a random number."""
        if self._state_of_generators() != self._generators:
            raise Unpredictable

    def _copy(self) -> Any:
        raise NotImplementedError

    def _seed(self, seed: int) -> None:
        self._its_rng.bit_generator.state = np.random.PCG64(seed).state
        seed_globals(seed)

    def _state_of_generators(self) -> object:
        return self._its_rng.bit_generator.state, state_of_globals()

    def _probabilities(self, policy: Any, sight: Sight) -> dict[int, float]:
        with self._timed.calling("probabilities()"):
            given = policy.probabilities(*sight.arguments())
        return _checked_probabilities(given, sight.moment.observation["action_mask"])


class Forks(Copies):
    """For a preventer that has `fork` or is `memoryless`. A `past` is a fork of it."""

    def __init__(
        self, preventer: TimedPolicy, briefing: Briefing, rng: np.random.Generator
    ) -> None:
        super().__init__(preventer, briefing, rng)
        self._is_memoryless = _declares(preventer, "memoryless")
        self._tells_memory = _declares(preventer, "memory")
        self._started: Any = None

    def start(self) -> Any:
        policy = self.begin(self.new_seed())
        self.check_no_draws()
        self._started = policy
        return policy

    def begin(self, seed: int) -> Policy:
        """A `reset` that draws nothing need not be repeated."""
        if self._started is None:
            return super().begin(seed)
        self._seed(seed)
        policy: Policy = self._started if self._is_memoryless else self._fork(self._started)
        return policy

    def choices(self, past: Any, sight: Sight) -> list[Choice]:
        policy = past if self._is_memoryless else self._fork(past)
        if not self.has_probabilities:
            return [Choice(self.act(policy, sight), 1.0, policy)]
        chances = self._probabilities(policy, sight)
        if not self._is_memoryless:
            self.act(policy, sight)  # Its next info tells it which command was played.
        return [Choice(command, chance, policy) for command, chance in chances.items()]

    def memory(self, past: Any, seeker_command: int) -> Hashable | None:
        if self._is_memoryless:
            return ()
        if not self._tells_memory:
            return None
        with self._timed.calling("memory()"):
            return past.memory(), seeker_command

    def _copy(self) -> Any:
        original = self._timed.policy
        return self._fork(original) if _declares(self._timed, "fork") else copy.copy(original)

    def _fork(self, policy: Any) -> Any:
        with self._timed.calling("fork()"):
            return policy.fork()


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

    def __init__(
        self, preventer: TimedPolicy, briefing: Briefing, rng: np.random.Generator
    ) -> None:
        super().__init__(preventer, briefing, rng)
        self._own_copy = _deep_copy(preventer.policy)
        self._live: Any = None
        self._live_past: _Decision | None = None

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
        self._live_past = decision = _Decision(past, sight, chances)
        return [Choice(command, 1.0, decision) for command in chances]

    def _draw_each(self, decision: _Decision) -> list[Choice]:
        """Find a seed for each command, since a preventer may remember which one it drew."""
        drawn: dict[int, _Decision] = {}
        common = {command for command, chance in decision.chances.items() if chance >= _RARE}
        for attempt in range(_MOST_DRAWS):
            if attempt:
                self._replay(decision.before)
            self._live_past = seeded = replace(decision, seed=self.new_seed())
            drawn.setdefault(self._repeat(seeded), seeded)
            if common <= drawn.keys():
                break
        else:
            raise WrongProbabilities(f"favour command {min(common - drawn.keys())}, unlike act()")
        chances = decision.chances.items()
        return [
            Choice(command, chance, drawn.get(command, decision)) for command, chance in chances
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
            self._seed(decision.seed)
        return self.act(self._live, decision.sight)

    def _copy(self) -> Any:
        policy = self._own_copy
        if isinstance(policy, FunctionPolicy) and isinstance(policy.function, FunctionType):
            return FunctionPolicy(with_own_memory(policy.function))
        return policy


def copies_of(preventer: TimedPolicy, briefing: Briefing, rng: np.random.Generator) -> Copies:
    """The quickest way of asking that is safe for this preventer."""
    can_fork = _declares(preventer, "memoryless") or _declares(preventer, "fork")
    return (Forks if can_fork else Replays)(preventer, briefing, rng)


def _declares(preventer: TimedPolicy, member: str) -> bool:
    """Whether it has a member that speaks for all that it remembers.

    One that it inherits from another package does not, since a subclass may remember more.
    """
    value, classes = getattr(preventer, member, None), type(preventer.policy).__mro__
    home = next((each for each in classes if member in vars(each)), classes[0])
    is_own = home.__module__.partition(".")[0] == classes[0].__module__.partition(".")[0]
    return is_own and (value is True if member == "memoryless" else callable(value))


def _deep_copy(policy: Policy) -> Policy:
    try:
        return copy.deepcopy(policy)
    except Exception as error:
        warnings.warn(
            f"the preventer cannot be copied ({error}), so the adversary rehearses against the "
            "preventer itself; its reset() has to forget those episodes",
            InputWarning,
            stacklevel=2,
        )
        return policy


def _checked_probabilities(given: Any, mask: Array) -> dict[int, float]:
    """The chance of each command that has one."""
    try:
        chances = np.asarray(given, np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise WrongProbabilities(f"must be an array of numbers: {error}") from None
    if chances.shape != mask.shape:
        raise WrongProbabilities(f"must have the mask's shape {mask.shape}, not {chances.shape}")
    if not (chances >= 0).all():
        raise WrongProbabilities(f"must be numbers from 0 to 1, and one is {chances.min()}")
    if abs((total := chances.sum()) - 1) > _SUM_TOLERANCE:
        raise WrongProbabilities(f"must sum to 1, not to {total:.6g}")
    if (illegal := np.where(mask, 0, chances)).sum() > _SUM_TOLERANCE:
        command = illegal.argmax()
        raise WrongProbabilities(f"give {illegal[command]:.3g} to the illegal command {command}")
    (commands,) = (chances - illegal).nonzero()
    return dict(zip(commands.tolist(), (chances / total)[commands].tolist(), strict=True))
