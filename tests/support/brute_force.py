"""The worst case by playing every plan in real episodes. It shares nothing with the rehearsals."""

import zlib
from functools import cache

import numpy as np
from cpenv_agents.learned import GnnDistilled
from helpers import steps
from naive_play import Scripted

LEFT, RIGHT = 1, 2
"""The preventer's commands that shut each gate of `fork_in_the_road`."""


def score(env):
    """Whether the preventer has won, and whether the seeker has missed its goal."""
    missed = env.outcome != "goal_reached"
    return (env.valid if env.objective == "valid" else missed), missed


def played(env, seeker, preventer, seed, **options):
    for _ in steps(env, seeker, preventer, seed, **options):
        pass
    return score(env)


def paths(graph, node=0):
    if not (edges := graph.edges(node)):
        yield ()
    for action, child in edges.items():
        yield from ((action, *rest) for rest in paths(graph, child))


def optimal_plans(env, seed, **options):
    """Each as a list of commands."""
    env.reset(seed=seed, options={"task": seed} | options)
    graph = env.episode.prepared.graph(env.episode.goal)
    return ([*map(env.world.game.command, plan)] for plan in paths(graph))


def naive_worst_case(env, preventer, seed, plans=None, **options):
    """The lowest score of a preventer that does not draw. The default is all optimal plans."""
    scores = set()
    for plan in optimal_plans(env, seed, **options) if plans is None else plans:
        scores.add(played(env, Scripted(plan), preventer, seed, **options))
        if (False, False) in scores:
            break
    return min(scores)


def chance_against(env, preventer, plan, seed, line=(), **options):
    """The chance of a preventer that draws, from a real episode for each of its lines.

    The preventer's `act` is not called. It has to take its last command from the info.
    """
    observations, infos = env.reset(seed=seed, options={"task": seed} | options)
    env.brief("preventer", preventer)
    commands = iter(plan)
    for command in line:
        preventer.take_in(observations["preventer"], infos["preventer"])
        observations, *_, infos = env.step({"seeker": next(commands, 0), "preventer": command})
    if not env.agents:
        return float(score(env)[0])
    chances = preventer.probabilities(observations["preventer"], infos["preventer"])
    return sum(
        chances[command] * chance_against(env, preventer, plan, seed, (*line, command), **options)
        for command in np.flatnonzero(chances).tolist()
    )


class Network:
    """`gnn-distilled`, which the many episodes can afford because its answers are kept."""

    def __init__(self):
        self.task = None

    def reset(self, briefing):
        if briefing.task != self.task:
            self.task, self.answer = briefing.task, _answers_in(briefing)

    def act(self, observation, info):
        return self.answer(*(array.tobytes() for array in observation.values()))

    def __getstate__(self):
        return {"task": None}


def _answers_in(briefing):
    network = GnnDistilled()
    network.reset(briefing)

    @cache
    def answer(cells, mask):
        arrays = np.frombuffer(cells, np.uint8), np.frombuffer(mask, np.int8)
        return network.act(dict(zip(("observation", "action_mask"), arrays, strict=True)), {})

    return answer


class HashesItsObservation(Network):
    """Plays like the network, but waits at one observation in forty."""

    memoryless = True

    def act(self, observation, info):
        is_sulking = zlib.crc32(observation["observation"].tobytes()) % 40 == 0
        return 0 if is_sulking else super().act(observation, info)


class HashesItsHistory(Network):
    """The same for one history in forty, of all observations and infos."""

    def reset(self, briefing):
        super().reset(briefing)
        self.digest = 0

    def act(self, observation, info):
        seen = observation["observation"].tobytes() + repr(info).encode()
        self.digest = zlib.crc32(seen, self.digest)
        return 0 if self.digest % 40 == 0 else super().act(observation, info)
