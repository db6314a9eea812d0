"""An old answer is never passed off as new, and a real resume still goes on where it stopped."""

import importlib
import json
import subprocess
import sys
import threading
import types
from functools import partial, update_wrapper

import numpy as np
import pytest
import torch

import cpenv
from cpenv.core.fingerprints import fingerprint
from cpenv.evaluation import read_report

WORLD = "paper-example"


def choose(observation, place):
    """The first legal command waits, and the last one moves."""
    return int(np.flatnonzero(observation["action_mask"])[place])


class Table:
    def __init__(self, places):
        self.data, self.steps, self.lock = {"places": np.array(places)}, 0, threading.Lock()

    def reset(self, briefing):
        """It has nothing to forget."""

    def act(self, observation, info):
        self.steps += 1
        return choose(observation, self.data["places"][0])


def closure(place):
    return lambda observation: choose(observation, place)


def in_a_notebook(place):
    cell = {"__name__": "__main__", "choose": choose}
    exec(f"class P:\n def reset(s, b): pass\n def act(s, o, i): return choose(o, {place})", cell)
    return cell["P"]


def with_a_global(place):
    helper = types.ModuleType("helper")
    helper.PLACE = place
    return eval(
        "lambda o: choose(o, getattr(helper, 'PLACE'))", {"choose": choose, "helper": helper}
    )


def network(place):
    layer = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.constant_(layer.weight, place)
    return lambda observation: choose(observation, int(layer.weight.detach()))


KINDS = [
    lambda place: partial(choose, place=place),
    lambda place: Table([place]),
    lambda place: update_wrapper(partial(choose, place=place), choose),
    closure,
    in_a_notebook,
    with_a_global,
    network,
]


def sweep(policy, out=None, world=WORLD):
    others = {"mine": policy, "passive": "passive"}
    return cpenv.evaluate([world], others, episodes=3, jobs=1, out=out, progress=False)


def played(report):
    return [(each.preventer, each.task, each.steps, each.actions) for each in report.episodes]


@pytest.mark.parametrize("make", KINDS)
def test_another_policy_under_the_same_name_is_played_anew(make, tmp_path):
    first = sweep(make(0), tmp_path)
    assert sweep(make(0), tmp_path) == first  # The times are equal too, so nothing was played.
    with pytest.warns(cpenv.InputWarning, match="the preventer mine may have changed.* 3 episodes"):
        second = sweep(make(-1), tmp_path)
    assert played(second) == played(sweep(make(-1))) != played(first)
    assert second.row(preventer="passive") == first.row(preventer="passive")
    assert read_report(tmp_path) == second
    assert len((tmp_path / "replaced-1.jsonl").read_text().splitlines()) == 1 + 6


def test_a_policy_that_changed_by_playing_resumes(tmp_path):
    first = sweep(policy := Table([-1]), tmp_path)
    assert policy.steps and sweep(policy, tmp_path) == first


def test_a_policy_that_cannot_be_looked_into_is_played_anew(tmp_path):
    policy = Table([0])
    policy.stream = (number for number in range(3))
    sweep(policy, tmp_path)
    with pytest.warns(cpenv.InputWarning, match="played anew"):
        sweep(policy, tmp_path)


@pytest.mark.parametrize("is_plain", [True, False])
def test_a_folder_without_fingerprints_resumes_as_far_as_its_labels_tell(
    is_plain, tmp_path, recwarn
):
    policy = "adicp" if is_plain else partial(choose, place=0)
    first, file = sweep(policy, tmp_path), tmp_path / "episodes.jsonl"
    header, *lines = file.read_text().splitlines()
    released = {name: value for name, value in json.loads(header).items() if name != "fingerprints"}
    file.write_text("\n".join([json.dumps(released), *lines, ""]))
    again = sweep(policy, tmp_path)
    assert played(again) == played(first) and (again == first) == is_plain
    assert any("played anew" in str(each.message) for each in recwarn) != is_plain


POLICY = """
import logging, random
from dataclasses import dataclass, field
from enum import Enum
from functools import cache, cached_property
from random import choice
import numpy as np
import torch
import helper

log, generator, NAMES = logging.getLogger("mine"), np.random.default_rng(), set("abcdef")

class Mood(Enum):
    CALM = 1

@cache
def place():
    import late
    return helper.place() + late.SHIFT + int(np.load("shift.npy"))

@dataclass
class Policy:
    names: set = field(default_factory=lambda: set(NAMES))
    network: object = field(default_factory=lambda: torch.nn.ReLU())

    @cached_property
    def mood(self):
        return Mood.CALM

    @staticmethod
    def draw():
        return choice([0]) + random.choice([0]) + generator.integers(1)

    def reset(self, briefing):
        log.debug("begin")

    def act(self, observation, info):
        return int(np.flatnonzero(observation["action_mask"])[place() + self.draw()])
"""


def test_a_fingerprint_is_the_same_in_a_new_process_and_sees_all_that_the_code_names(tmp_path):
    files = {"mine": POLICY, "helper": "def place(): return 0", "late": "SHIFT = 0"}
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text)
    np.save(tmp_path / "shift.npy", 0)
    program = """if True:
        import numpy, helper, mine
        from cpenv.core.fingerprints import fingerprint
        show = lambda: print(fingerprint(mine.Policy()))
        show()
        helper.place = lambda: -1
        show()
        open("late.py", "a").write("  # edited")
        show()
        numpy.save("shift.npy", 1)
        show()
        open("late.py", "w").write("SHIFT = 0"), numpy.save("shift.npy", 0)
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-B", "-c", program], cwd=tmp_path, text=True
        ).split()
        for _ in range(2)
    )
    assert first == second and len(set(first) - {"None"}) == 4


def test_a_fingerprint_tells_like_things_apart():
    things = [1, 1.0, True, "1", (1,), [1], {1}, {1: 1}, np.array([1]), np.array([[1]])]
    things += [np.random.default_rng(1), np.random.default_rng(2), torch.ones(1), torch.ones(1, 1)]
    assert len(set(map(fingerprint, things)) - {None}) == len(things)


GENERATOR = """
from cpenv.worlds.police_control.world import PoliceControl
import swaps

class Swapped(PoliceControl):
    name, id = "swapped", "mine/Swapped-v0"

    def task(self, number):
        return super().task(swaps.SWAPS.get(number, number))
"""


@pytest.fixture
def swapped(tmp_path, monkeypatch):
    """A world of a user, and the table in a helper module that its generator reads."""
    (tmp_path / "swapped.py").write_text(GENERATOR)
    (tmp_path / "swaps.py").write_text("SWAPS = {}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("CPENV_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CPENV_POOL_CACHE_MB", "100")
    world = cpenv.load_world(importlib.import_module("swapped").Swapped, width=5, height=5)
    yield world, sys.modules.pop("swaps").SWAPS
    del sys.modules["swapped"]


def test_a_cached_pool_has_the_tasks_that_the_world_generates_now(swapped):
    world, swaps = swapped
    starts = []
    for _ in range(2):
        envs = cpenv.vector_parallel_env(world, 1, tasks=range(256))
        starts.append(envs._driver.batch.pool.tasks.states[77])
        assert (starts[-1] == world.game.pack(world.task(77).initial)).all()
        swaps[77] = 1000
    assert (starts[0] != starts[1]).any()


def test_a_sweep_plays_a_changed_world_anew(swapped, tmp_path):
    world, swaps = swapped
    first = sweep("adicp", tmp_path / "out", world)
    assert sweep("adicp", tmp_path / "out", world) == first
    swaps[1] = 1000
    with pytest.warns(cpenv.InputWarning, match="the world swapped may have changed"):
        assert played(sweep("adicp", tmp_path / "out", world)) == played(
            sweep("adicp", None, world)
        )
