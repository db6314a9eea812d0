"""Playing episodes in tests."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest

import cpenv
from cpenv.worlds.registry import CAMERA_WORLDS, entries

ALL_WORLDS = [name for name in entries() if name not in CAMERA_WORLDS]
"""Those with full sight."""
AGENTS = ("seeker", "preventer")
SLOW = bool(os.environ.get("CPENV_SLOW_TESTS"))
slow = pytest.mark.skipif(not SLOW, reason="CPENV_SLOW_TESTS=1 runs the long comparisons")
DATA = Path(os.environ.get("CPENV_DATA") or Path(__file__).parents[3] / "shared" / "data")
DATA = DATA.expanduser().resolve()


@contextmanager
def exits_with(status):
    with pytest.raises(SystemExit) as ending:
        yield
    assert ending.value.code == status


def steps(env, seeker, preventer, seed, **options):
    """Play an episode, and yield what each step returned. A policy may be given by name."""
    policies = {
        a: cpenv.make_policy(a, p) for a, p in zip(AGENTS, (seeker, preventer), strict=True)
    }
    observations, infos = env.reset(seed=seed, options={"task": seed} | options)
    for agent, policy in policies.items():
        env.brief(agent, policy)
    while env.agents:
        result = env.step({a: p.act(observations[a], infos[a]) for a, p in policies.items()})
        observations, infos = result[0], result[4]
        yield result


def outcome(env, seeker, preventer, seed, **options):
    *_, last = steps(env, seeker, preventer, seed, **options)
    return last[4]["preventer"]["outcome"]


def named(env, seeker="no-op", preventer="no-op"):
    """A joint action from the names of two commands."""
    names = zip(AGENTS, (seeker, preventer), strict=True)
    return {agent: env.action_names(agent).index(name) for agent, name in names}


def random_actions(observations, rng):
    return {
        agent: int(rng.choice(observation["action_mask"].nonzero()[0]))
        for agent, observation in observations.items()
    }
