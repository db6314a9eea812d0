"""Labels the states that a student's own play reaches with the exact solver's action values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cpenv.core.compiled import Array
from cpenv.simulation.episode import Episode
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.simulation.rules import Rules
from cpenv.strips.state import AGENTS, NO_OP, PREVENTER

from ...bayes import BayesOptimal

ILLEGAL_CHANCE = -1.0
_EPISODES_A_TASK = 8
"""Solving a task costs as much as labelling some tens of its states, so each is played often."""
_SMALLEST_STAKE = 1e-3


class Lessons(NamedTuple):
    """States in which the choice matters, one a row."""

    observations: Array
    """The preventer's plain observations, flat."""
    chances: Array
    """The chance of a win after each command, or `ILLEGAL_CHANCE`."""


class Teacher(BayesOptimal):
    """`bayes-optimal` at one point of an episode. It can follow several continuations."""

    def after(self, seeker_command: int, preventer_command: int) -> Self:
        """A teacher that is one step further on. It shares this one's solver."""
        twin = self.fork()
        commands = {"seeker_action": seeker_command, "preventer_action": preventer_command}
        twin._observe({"step": len(self._history.turns) + 1, **commands})
        return twin

    def chance_vector(self) -> Array:
        """The chance of a win after each command, or `ILLEGAL_CHANCE`."""
        size = len(self._history.task.game.commands[PREVENTER])
        vector = np.full(size, ILLEGAL_CHANCE, np.float32)
        chances = self.chances({"step": len(self._history.turns)})
        vector[list(chances)] = list(chances.values())
        return vector


@dataclass
class _Group:
    """Episodes of one task that have gone the same way so far, and so share one label."""

    teacher: Teacher
    episodes: list[tuple[Episode, tuple[int, ...]]]
    """Each with the plan of its seeker."""


def collect_lessons(
    rules: Rules,
    numbers: Sequence[int],
    behaviour: Callable[[Lessons], Array],
    rng: np.random.Generator,
) -> tuple[Lessons, int]:
    """Play some episodes of each task against the `optimal` seeker, and label their states.

    Args:
        rules: The world and the objective.
        numbers: The tasks.
        behaviour: Gives the probability with which each command is played in some states.
        rng: Draws the goals, the plans and the commands.

    Returns:
        The labelled states in which some commands are better than others, and the number of
        steps that were played.
    """
    groups = [_first_group(rules, number, rng) for number in numbers]
    size, found, steps = rules.world.encoding.high.size, [], 0
    while groups:
        observations = np.stack([g.episodes[0][0].arrays.observation[:size] for g in groups])
        chances = np.stack([group.teacher.chance_vector() for group in groups])
        best, legal = chances.max(axis=1), chances != ILLEGAL_CHANCE
        matters = best - chances.min(axis=1, where=legal, initial=1) > _SMALLEST_STAKE
        found.append(Lessons(observations[matters], chances[matters]))
        # Once the game is lost there is nothing more to learn from it.
        alive = np.flatnonzero(best > 0)
        if not len(alive):
            break
        probabilities = behaviour(Lessons(observations[alive], chances[alive]))
        steps += sum(len(groups[index].episodes) for index in alive)
        groups = [
            successor
            for index, weights in zip(alive, probabilities, strict=True)
            for successor in _successors(groups[index], weights, rng)
        ]
    return Lessons(*map(np.concatenate, zip(*found, strict=True))), steps


def _first_group(rules: Rules, number: int, rng: np.random.Generator) -> _Group:
    prepared = PreparedTask(rules.world, number, rules.limits)
    sizes = {agent: len(rules.world.game.commands[agent]) for agent in AGENTS}
    goals = np.resize(rng.permutation(len(prepared.goals)), _EPISODES_A_TASK).tolist()
    if prepared.true_goal is not None:
        goals = [prepared.true_goal] * _EPISODES_A_TASK
    episodes = [
        Episode(rules, number, prepared, goal, int(rng.integers(2**62)), sizes) for goal in goals
    ]
    teacher = Teacher()
    teacher.reset(episodes[0].briefing(PREVENTER, with_secret=False))
    return _Group(teacher, [(episode, episode.optimal_plan()) for episode in episodes])


def _successors(group: _Group, weights: Array, rng: np.random.Generator) -> list[_Group]:
    """Take one step in each episode of a group, and group those that go on."""
    totals = weights.cumsum()
    commands = totals.searchsorted(rng.random(len(group.episodes)) * float(totals[-1]), "right")
    successors: dict[tuple[int, int], _Group] = {}
    for (episode, plan), command in zip(group.episodes, commands.tolist(), strict=True):
        step = len(episode.commands)
        joint = (episode.task.game.command(plan[step]) if step < len(plan) else NO_OP, command)
        episode.step(*joint)
        if not episode.outcome:
            if joint not in successors:
                successors[joint] = _Group(group.teacher.after(*joint), [])
            successors[joint].episodes.append((episode, plan))
    return list(successors.values())
