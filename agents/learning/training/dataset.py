"""Labels the states that a student's own play reaches with a teacher's chances."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpenv.core.chance import KEYS
from cpenv.core.compiled import Array
from cpenv.envs.infos import step_infos
from cpenv.interface.policy import Briefing
from cpenv.simulation.episode import Episode
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.simulation.rules import Rules
from cpenv.strips.state import AGENTS, NO_OP, PREVENTER

from .teacher import ILLEGAL_CHANCE, Teaching

_SMALLEST_STAKE = 1e-3


class Supervision(NamedTuple):
    """Who teaches, and how strictly."""

    teacher_of: Callable[[Briefing], Teaching | None]
    """It gives None for a task that is to be passed over."""
    temperature: float
    """A command whose chance is lower by this much is wanted e times less often."""


class Dataset(NamedTuple):
    """States in which the choice matters, one a row."""

    observations: Array
    """The preventer's plain observations, flat."""
    chances: Array
    """The chance of a win after each command, or `ILLEGAL_CHANCE`."""


class Collected(NamedTuple):
    """What came of some episodes."""

    dataset: Dataset
    episodes: int
    steps: int


@dataclass
class _Group:
    """Episodes of one task that have looked alike to the preventer, and so share one label."""

    teacher: Teaching
    episodes: list[tuple[Episode, tuple[int, ...]]]
    """Each with the plan of its seeker."""


def collect_dataset(
    rules: Rules,
    supervision: Supervision,
    numbers: Sequence[int],
    behaviour: Callable[[Dataset], Array],
    rng: np.random.Generator,
) -> Collected:
    """Play some episodes of each task and label their states.

    Args:
        rules: The world and the objective.
        supervision: The teacher.
        numbers: The tasks.
        behaviour: Gives the probability with which each command is played in some states.
        rng: Draws the goals, the plans and the commands.
    """
    groups = [
        group for number in numbers if (group := _first_group(rules, supervision, number, rng))
    ]
    size = rules.world.encoding.high.size
    commands = len(rules.world.game.commands[PREVENTER])
    found = [Dataset(np.zeros((0, size), np.uint8), np.zeros((0, commands), np.float32))]
    steps = 0
    episodes = sum(len(group.episodes) for group in groups)
    while groups:
        observations = np.stack([_observation(group.episodes[0][0])[:size] for group in groups])
        chances = np.stack([group.teacher.chance_vector() for group in groups])
        best = chances.max(axis=1)
        legal = chances != ILLEGAL_CHANCE
        matters = best - chances.min(axis=1, where=legal, initial=1) > _SMALLEST_STAKE
        found.append(Dataset(observations[matters], chances[matters]))
        # Once the game is lost there is nothing more to learn from it.
        alive = np.flatnonzero(best > 0)
        if not len(alive):
            break
        probabilities = behaviour(Dataset(observations[alive], chances[alive]))
        steps += sum(len(groups[index].episodes) for index in alive)
        groups = [
            successor
            for index, weights in zip(alive, probabilities, strict=True)
            for successor in _successors(groups[index], weights, rng)
        ]
    return Collected(Dataset(*map(np.concatenate, zip(*found, strict=True))), episodes, steps)


def _first_group(
    rules: Rules, supervision: Supervision, number: int, rng: np.random.Generator
) -> _Group | None:
    prepared = PreparedTask(rules.world, number, rules.limits)
    sizes = {agent: len(rules.world.game.commands[agent]) for agent in AGENTS}

    def episode(goal: int) -> Episode:
        true_goal = goal if prepared.true_goal is None else prepared.true_goal
        return Episode(rules, number, prepared, true_goal, int(rng.integers(KEYS)), sizes)

    if (
        teacher := supervision.teacher_of(episode(0).briefing(PREVENTER, with_secret=False))
    ) is None:
        return None
    episodes = map(
        episode, np.resize(rng.permutation(len(prepared.goals)), teacher.episodes).tolist()
    )
    return _Group(teacher, [(each, teacher.seeker_plan(each, rng)) for each in episodes])


def _successors(group: _Group, weights: Array, rng: np.random.Generator) -> list[_Group]:
    """Take one step in each episode of a group, and group those that go on."""
    totals = weights.cumsum()
    commands = totals.searchsorted(rng.random(len(group.episodes)) * float(totals[-1]), "right")
    successors: dict[Hashable, _Group] = {}
    for (episode, plan), command in zip(group.episodes, commands.tolist(), strict=True):
        step = len(episode.commands)
        joint = (episode.task.game.command(plan[step]) if step < len(plan) else NO_OP, command)
        flags = episode.step(*joint)
        if not episode.outcome:
            info = step_infos(episode, flags)[PREVENTER]
            mask = episode.arrays.preventer_mask.tobytes()
            shown = info["seeker_action"], episode.sighting, command, mask
            if shown not in successors:
                successors[shown] = _Group(group.teacher.after(info), [])
            successors[shown].episodes.append((episode, plan))
    return list(successors.values())


def _observation(episode: Episode) -> Array:
    return episode.views.get(PREVENTER, episode.arrays.observation)
