"""Asks one copy of a preventer what it would do at any point of a task's episodes.

A preventer that says how is forked where the rehearsals branch. Any other may remember anything, so
its copy replays the episode from the start. Nothing here looks into a preventer: all that is known
of it is what it declares and what it plays.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cpenv.core.global_generators import seed_globals
from cpenv.guard.guarded_policy import GuardedPolicy, PolicyFailure
from cpenv.interface.exactness import FALSE_PROBABILITIES, NOT_DRAWN_AGAIN, RANDOM
from cpenv.interface.policy import Briefing, has_own
from cpenv.interface.policy_copies import copy_of
from cpenv.strips.state import NO_OP, PREVENTER

from .decisions import (
    BrokenMember,
    Chances,
    Decision,
    NotExact,
    Play,
    are_alike,
    arguments_of_act,
    checked_probabilities,
)
from .episode_graph import Arrival, Score

MOST_DRAWS = 300
"""So often an episode is begun anew, in the hope that the preventer draws otherwise."""
_KEPT_FORKS = 10_000


class PreventerCopy(ABC):
    """What both ways of asking share. Every call of the preventer may raise `PolicyFailure`.

    Args:
        preventer: Its policy is copied, and its guard times the copy.
        briefing: Its briefing for the task, whose generator is never used.
        start: The first decision of the task.
        rng: The source of the seeds of all rehearsals.

    Attributes:
        first: The decision at `start`.
        is_predictable: Whether the preventer declares that it needs no trial episodes.
        plays_batches: Whether it answers for many observations at once.
        sign: The sign of chance that it has shown, if any.
        redraws: How often an episode was begun anew, to draw a certain command.
    """

    def __init__(
        self, preventer: GuardedPolicy, briefing: Briefing, start: Arrival, rng: np.random.Generator
    ) -> None:
        self._guard = preventer
        self._rng = rng
        self._policy: Any = copy_of(preventer.policy)
        self._briefing = replace(briefing, rng=np.random.default_rng(0))
        self._commands = len(briefing.task.game.commands[PREVENTER])
        self._decisions: dict[Hashable, Decision] = {}
        self.first = Decision(start.episode_node.observation, start.info)
        self.has_probabilities = callable(getattr(preventer, "probabilities", None))
        self.is_predictable = _promises(preventer, "predictable")
        self._is_memoryless = _promises(preventer, "memoryless")
        self.plays_batches = self._is_memoryless and _offers(preventer, "many_probabilities")
        self.sign: str | None = None
        self.redraws = 0

    def ask(self, decisions: Iterable[Decision]) -> None:
        """Fill in the `chances` of some decisions. Raises `NotExact` if they cannot be told."""
        new = list(dict.fromkeys(each for each in decisions if each.chances is None))
        if new and self.plays_batches:
            self._ask_together(new)
        else:
            for decision in new:
                self._ask(decision)

    def following(self, decision: Decision, command: int, arrival: Arrival) -> Decision:
        """The decision after a command. Histories share it only if they give the same input."""
        key: Hashable
        if self.plays_batches:  # It is given no info.
            key = arrival.episode_node.observation_key
        elif decision.memory is None:
            key = decision, arrival.info["seeker_action"], command
        else:
            key = (
                decision.memory,
                arrival.episode_node.state,
                arrival.episode_node.observation_key,
                arrival.info_key,
            )
        if key not in self._decisions:
            self._decisions[key] = Decision(
                arrival.episode_node.observation, arrival.info, decision, command
            )
        return self._decisions[key]

    def play(
        self, start: Arrival, seeker_commands: Iterator[int], seed: int, with_chances: bool
    ) -> tuple[Score, list[Play]]:
        """Play an ordinary episode. The seed fixes `briefing.rng` and the global generators."""
        self._begin(seed)
        plays = []
        now: Arrival | Score = start
        while isinstance(now, Arrival):
            here = Decision(now.episode_node.observation, now.info)
            chances = self._probabilities(self._policy, here) if with_chances else None
            plays.append(Play(next(seeker_commands), self._act(self._policy, here), chances))
            now = now.episode_node.after(plays[-1].seeker_command, plays[-1].command)
        return now, plays

    def compare(self, start: Arrival, plays: Sequence[Play]) -> None:
        """Raise `NotExact` if an episode contradicts an answer. This does not ask the preventer."""
        decision = self.first
        arrival = start
        for play in plays:
            if decision.chances is None:
                return
            if play.command == NO_OP and play.command not in decision.chances:
                # An episode records a command of the padding as waiting.
                padding = (each for each in decision.chances if each >= self._commands)
                play = play._replace(command=next(padding, NO_OP))
            if not play.fits(decision.chances):
                raise self.contradiction()
            after = arrival.episode_node.after(play.seeker_command, play.command)
            if isinstance(after, Score):
                return
            arrival = after
            decision = self.following(decision, play.command, arrival)

    def contradiction(self) -> NotExact:
        """Take note of a sign of chance, and give the error to raise."""
        self.sign = FALSE_PROBABILITIES if self.has_probabilities else RANDOM
        return NotExact(self.sign)

    def new_seed(self) -> int:
        return int(self._rng.integers(2**62))

    @abstractmethod
    def _ask(self, decision: Decision) -> None:
        """Fill in the `chances` of one decision."""

    def _ask_together(self, decisions: Sequence[Decision]) -> None:
        seen = [arguments_of_act(each.observation, {})[0] for each in decisions]
        policy = self._started()
        with self._calling_optional("many_probabilities()"):
            answers = list(zip(decisions, policy.many_probabilities(seen), strict=True))
        for decision, given in answers:
            decision.chances = checked_probabilities(given, decision.observation["action_mask"])

    def _started(self) -> Any:
        """The copy at the start of a new episode."""
        self._begin(self.new_seed())
        return self._policy

    def _begin(self, seed: int) -> None:
        self._seed(seed)
        with self._guard.calling("reset()"):
            self._policy.reset(self._briefing)

    def _seed(self, seed: int) -> None:
        """A generator of the policy's own runs on."""
        self._briefing.rng.bit_generator.state = np.random.PCG64(seed).state
        seed_globals(seed)

    def _act(self, policy: Any, decision: Decision) -> int:
        arguments = arguments_of_act(decision.observation, decision.info)
        with self._guard.calling("act()"):
            command = policy.act(*arguments)
        return self._guard.checked(command)

    def _probabilities(self, policy: Any, decision: Decision) -> Chances:
        arguments = arguments_of_act(decision.observation, decision.info)
        with self._calling_optional("probabilities()"):
            given = policy.probabilities(*arguments)
        return checked_probabilities(given, decision.observation["action_mask"])

    def _answer(self, policy: Any, decision: Decision) -> int:
        """Let a policy take a decision, and hold it to any earlier answer. Gives its command."""
        said = self._probabilities(policy, decision) if self.has_probabilities else None
        command = self._act(policy, decision)
        chances = said or {command: 1.0}
        decision.chances = decision.chances or chances
        if command not in decision.chances or not are_alike(chances, decision.chances):
            raise self.contradiction()
        return command

    @contextmanager
    def _calling_optional(self, member: str) -> Iterator[None]:
        try:
            with self._guard.calling(member):
                yield
        except PolicyFailure as failure:
            raise BrokenMember(str(failure)) from failure


class Forks(PreventerCopy):
    """For a preventer that has `fork` or is `memoryless`."""

    def __init__(
        self, preventer: GuardedPolicy, briefing: Briefing, start: Arrival, rng: np.random.Generator
    ) -> None:
        super().__init__(preventer, briefing, start, rng)
        self._tells_memory = _offers(preventer, "memory")
        self._root: Any = None
        self._fork_after = lru_cache(_KEPT_FORKS)(self._new_fork_after)

    def _ask(self, decision: Decision) -> None:
        fork = self._fork_after(decision)
        if self._is_memoryless:
            decision.memory = ()
        elif self._tells_memory:
            with self._calling_optional("memory()"):
                decision.memory = (fork.memory(),)
                hash(decision.memory)

    def _started(self) -> Any:
        """A fork, since the copy itself goes on to play other episodes."""
        if self._root is None:
            self._root = self._fork(super()._started())
        return self._root

    def _new_fork_after(self, decision: Decision) -> Any:
        """Whichever command it has drawn, its next info tells it which one was played."""
        if decision.before is None or self._is_memoryless:
            fork = self._fork(self._started())
        else:
            fork = self._fork(self._fork_after(decision.before))
        self._answer(fork, decision)
        return fork

    def _fork(self, policy: Any) -> Any:
        if self._is_memoryless:
            return policy
        with self._calling_optional("fork()"):
            return policy.fork()


class Replays(PreventerCopy):
    """For any other preventer. It may remember what it drew, so it has to draw each line itself."""

    _last_step: tuple[Decision, int] | None = None
    """The decision that the copy has just taken in a replay, and its command."""

    def _ask(self, decision: Decision) -> None:
        if self._last_step != (decision.before, decision.last_command):
            self._replay(decision.history())
        self._take(decision, wanted=None)

    def _begin(self, seed: int) -> None:
        self._last_step = None
        super()._begin(seed)

    def _replay(self, history: Sequence[tuple[Decision, int]]) -> None:
        """Begin episodes until one has this history."""
        for _ in range(MOST_DRAWS):
            self._started()
            if all(self._take(decision, command) == command for decision, command in history):
                return
            self.redraws += 1
        raise NotExact(NOT_DRAWN_AGAIN)

    def _take(self, decision: Decision, wanted: int | None) -> int:
        """Take a decision, with the seed that drew the wanted command if there is one."""
        self._last_step = None
        if self.has_probabilities:
            known = None if wanted is None else decision.seeds.pop(wanted, None)
            seed = self.new_seed() if known is None else known
            self._seed(seed)
            command = self._answer(self._policy, decision)
            decision.seeds[command] = seed
        else:
            command = self._answer(self._policy, decision)
        self._last_step = decision, command
        return command


def copy_to_rehearse(
    preventer: GuardedPolicy, briefing: Briefing, start: Arrival, rng: np.random.Generator
) -> PreventerCopy:
    """The quickest way of asking that the preventer allows."""
    can_fork = _promises(preventer, "memoryless") or _offers(preventer, "fork")
    return (Forks if can_fork else Replays)(preventer, briefing, start, rng)


def _promises(preventer: GuardedPolicy, switch: str) -> bool:
    return has_own(preventer.policy, switch) and getattr(preventer, switch, None) is True


def _offers(preventer: GuardedPolicy, method: str) -> bool:
    return has_own(preventer.policy, method) and callable(getattr(preventer, method, None))
