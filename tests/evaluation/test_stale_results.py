"""An old answer is never passed off as new, and a real resume still goes on where it stopped."""

import importlib
import shutil
import sys
import threading
import types
from functools import partial, update_wrapper
from pathlib import Path

import numpy as np
import pytest
import torch
from cpenv_agents.adicp import Adicp
from cpenv_agents.learned import load_weights
from cpenv_agents.learning.weights import read_weights, save_weights
from cpenv_agents.minimax import Minimax

import cpenv
from cpenv.core.assets import ASSETS
from cpenv.core.fingerprints import fingerprint
from cpenv.evaluation import read_report
from cpenv.evaluation.storage.results_folder import ResultsFolder
from cpenv.interface.world_fingerprints import tasks_fingerprint, world_fingerprint
from cpenv.leaderboard import add_row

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


def interrupt(folder, kept):
    """Make a finished folder look as if its sweep had been stopped after so many episodes."""
    file = folder / "episodes.jsonl"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[: 1 + kept]))
    return read_report(folder)


@pytest.mark.parametrize("make", KINDS)
def test_a_users_policy_plays_a_finished_sweep_anew(make, tmp_path):
    first = sweep(make(0), tmp_path)
    with pytest.warns(cpenv.InputWarning, match="the preventer mine may have changed.* 3 episodes"):
        second = sweep(make(-1), tmp_path)
    assert played(second) == played(sweep(make(-1))) != played(first)
    assert second.row(preventer="passive") == first.row(preventer="passive")
    assert read_report(tmp_path) == second
    assert len((tmp_path / "replaced-1.jsonl").read_text().splitlines()) == 1 + 6


@pytest.mark.parametrize("make", KINDS)
def test_an_unfinished_sweep_resumes_only_if_the_policy_plays_alike(make, tmp_path):
    sweep(make(0), tmp_path)
    stored = interrupt(tmp_path, 4)
    # The times are equal too, so these episodes were kept.
    assert set(stored.episodes) < set(sweep(make(0), tmp_path).episodes)
    interrupt(tmp_path, 4)
    with pytest.warns(cpenv.InputWarning, match="the preventer mine may have changed.* 2 episodes"):
        assert played(sweep(make(-1), tmp_path)) == played(sweep(make(-1)))


def test_a_policy_that_differs_between_processes_or_by_playing_resumes(tmp_path):
    """Python 3.14 gives a class with an annotated attribute members of this kind."""
    policy = Table([-1])
    sweep(policy, tmp_path)
    stored = interrupt(tmp_path, 4)
    policy.stream = (number for number in range(3))
    assert policy.steps and set(stored.episodes) < set(sweep(policy, tmp_path).episodes)


def test_the_sample_is_spread_over_the_stored_episodes(tmp_path):
    class Late(Table):
        def reset(self, briefing):
            resets.append(briefing.task)

        def act(self, observation, info):
            is_late = resets[-1] in late_tasks
            return choose(observation, -1 if is_late else 0)

    def run():
        arguments = {"episodes": 61, "options": {"max_cycles": 1}, "jobs": 1, "out": tmp_path}
        return cpenv.evaluate("police-control", [Late([0])], **arguments)

    resets, late_tasks = [], []
    run()
    interrupt(tmp_path, 60)
    resets.clear()
    run()
    assert len(resets) < 30
    interrupt(tmp_path, 60)
    late_tasks += map(cpenv.load_world("police-control").task, range(55, 61))
    with pytest.warns(cpenv.InputWarning, match="60 episodes are played anew"):
        run()


POLICY = """
import importlib, numpy as np
import helper

class Policy:
    def __init__(self):
        self.held = helper

    def reset(self, briefing):
        self.place = {source}

    def act(self, observation, info):
        return int(np.flatnonzero(observation["action_mask"])[self.place])
"""
SOURCES = {
    "attribute": "self.held.PLACE",
    "late import": "importlib.import_module('late').PLACE",
    "getattr": "getattr(helper, 'place'.upper())",
    "file": "int(np.load('.'.join(['stored', 'npy'])))",
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
@pytest.mark.parametrize("kept", [4, 6])
def test_a_change_behind_a_policy_is_never_passed_over(source, kept, tmp_path, monkeypatch):
    def write(place):
        for name in ("helper", "late"):
            (tmp_path / f"{name}.py").write_text(f"PLACE = {place}")
        np.save(tmp_path / "stored.npy", place)
        for name in ("reaching", "helper", "late"):
            sys.modules.pop(name, None)

    (tmp_path / "reaching.py").write_text(POLICY.format(source=source))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write(0)
    first = sweep("reaching:Policy", "out")
    interrupt(tmp_path / "out", kept)
    write(-1)
    with pytest.warns(cpenv.InputWarning, match="played anew"):
        second = sweep("reaching:Policy", "out")
    assert played(second) == played(sweep(closure(-1))) != played(first)


def test_our_agents_and_model_files_are_not_played_again(tmp_path, recwarn):
    weights = ASSETS / "rovers-and-martians-hard" / "gnn-ppo.npz"

    def run(loaded=weights):
        policies = {"name": "adicp", "object": Adicp(select="soonest"), "class": Adicp}
        policies |= {"file": weights, "loaded": load_weights(weights)}
        policies["loaded"].parameters = load_weights(loaded).parameters
        return cpenv.evaluate(
            "rovers-and-martians-hard", policies, episodes=2, jobs=1, out=tmp_path
        )

    assert run() == run() and not recwarn
    with pytest.warns(cpenv.InputWarning, match="the preventer loaded may have changed"):
        run(weights.with_name("gnn-distilled.npz"))


def test_a_version_2_folder_resumes_but_for_its_worst_cases(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "results-v2", tmp_path / "out")
    stored = read_report(tmp_path / "out")
    assert len(stored.episodes) == 12
    interrupt(tmp_path / "out", 11)
    policies, seekers = {"adicp": "adicp", "best": Minimax()}, ["optimal", "adversary"]
    with pytest.warns(cpenv.InputWarning, match=r"^\S+ the seeker adversary may have changed"):
        again = cpenv.evaluate(
            WORLD, policies, seekers=seekers, episodes=3, jobs=1, out=tmp_path / "out"
        )
    kept = set(again.episodes) & set(stored.episodes)
    assert len(kept) >= 5 and {episode.seeker for episode in kept} == {"optimal"}


def test_one_model_plays_a_whole_row_while_its_file_is_replaced(tmp_path, monkeypatch):
    world, weights = "rovers-and-martians-hard", tmp_path / "weights.npz"
    shutil.copy(ASSETS / world / "gnn-distilled.npz", weights)
    about, parameters = read_weights(weights)
    append = ResultsFolder.append

    def append_and_train(folder, episode):
        save_weights(weights, about, parameters | {"score.weight": -parameters["score.weight"]})
        append(folder, episode)

    monkeypatch.setattr(ResultsFolder, "append", append_and_train)
    arguments = {"worlds": [world], "episodes": 6, "jobs": 1, "out": tmp_path / "board"}
    board = add_row(weights, name="mine", track="distilled", **arguments)
    assert board.worst_case("mine", world) == board.worst_case("gnn-distilled", world) > 0


def test_a_fingerprint_tells_like_things_apart():
    things = [1, 1.0, True, "1", (1,), [1], {1}, {1: 1}, np.array([1]), np.array([[1]])]
    things += [np.int64(1), np.random.default_rng(1), np.random.default_rng(2)]
    assert len(set(map(fingerprint, things)) - {None}) == len(things)


@pytest.mark.parametrize(
    ("name", "of_world", "of_tasks"),
    [
        ("police-control", "8ebd52796bdc5d12b0d2e5af0865e1b2", "097197bf7bdf1f4a67c8cf66ef1903cc"),
        ("painted-blocks", "73739e7772e838a8af24f3b3f9ab0244", "9f88c81caf9a481155d08970717b50ce"),
    ],
)
def test_the_fingerprints_that_released_training_runs_have_stored_stay(name, of_world, of_tasks):
    world = cpenv.load_world(name)
    assert world_fingerprint(world, [1, 2]) == of_world
    assert tasks_fingerprint(world, [1, 2]) == of_tasks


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
