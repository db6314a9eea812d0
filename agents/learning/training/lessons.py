"""Labels the states that a student's own play reaches with a teacher's chances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.interface.policy import Briefing
from cpenv.simulation.episode import Episode
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.simulation.rules import Rules
from cpenv.strips.state import AGENTS, NO_OP, PREVENTER

from .teacher import ILLEGAL_CHANCE, Teaching

_SMALLEST_STAKE = 1e-3


class Course(NamedTuple):
    """Who teaches, and how much is made of each task."""

    teacher_of: Callable[[Briefing], Teaching | None]
    """It gives None for a task that is to be passed over."""
    temperature: float
    """A command whose chance is lower by this much is wanted e times less often."""
    episodes_a_task: int
    """Solving a task costs as much as labelling many of its states, so each is played often."""


class Lessons(NamedTuple):
    """States in which the choice matters, one a row."""

    observations: Array
    """The preventer's plain observations, flat."""
    chances: Array
    """The chance of a win after each command, or `ILLEGAL_CHANCE`."""


@dataclass
class _Group:
    """Episodes of one task that have gone the same way so far, and so share one label."""

    teacher: Teaching
    episodes: list[tuple[Episode, tuple[int, ...]]]
    """Each with the plan of its seeker."""


def collect_lessons(
    rules: Rules,
    course: Course,
    numbers: Sequence[int],
    behaviour: Callable[[Lessons], Array],
    rng: np.random.Generator,
) -> tuple[Lessons, int]:
    """Play some episodes of each task and label their states.

    Args:
        rules: The world and the objective.
        course: The teacher.
        numbers: The tasks.
        behaviour: Gives the probability with which each command is played in some states.
        rng: Draws the goals, the plans and the commands.

    Returns:
        The labelled states in which some commands are better than others, and the number of
        steps that were played.
    """
    groups = [group for number in numbers if (group := _first_group(rules, course, number, rng))]
    size, commands = rules.world.encoding.high.size, len(rules.world.game.commands[PREVENTER])
    found, steps = [Lessons(np.zeros((0, size), np.uint8), np.zeros((0, commands), np.float32))], 0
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


def _first_group(
    rules: Rules, course: Course, number: int, rng: np.random.Generator
) -> _Group | None:
    prepared = PreparedTask(rules.world, number, rules.limits)
    sizes = {agent: len(rules.world.game.commands[agent]) for agent in AGENTS}
    goals = np.resize(rng.permutation(len(prepared.goals)), course.episodes_a_task).tolist()
    if prepared.true_goal is not None:
        goals = [prepared.true_goal] * course.episodes_a_task
    episodes = [
        Episode(rules, number, prepared, goal, int(rng.integers(2**62)), sizes) for goal in goals
    ]
    teacher = course.teacher_of(episodes[0].briefing(PREVENTER, with_secret=False))
    if teacher is None:
        return None
    return _Group(teacher, [(e, teacher.seeker_plan(e, rng)) for e in episodes])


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
