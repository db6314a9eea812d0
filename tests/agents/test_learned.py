"""Training, weights files, and Stable-Baselines3 models as preventers."""

import importlib.util
import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from cpenv_agents.learning.networks import NETWORKS
from cpenv_agents.learning.weights import read_weights, save_weights
from helpers import outcome, steps
from hypothesis import given
from hypothesis import strategies as st

import cpenv
from cpenv.core.assets import ASSETS
from cpenv.worlds.registry import HARD_WORLDS, SUITES, WORLDS

SCRIPT = Path(__file__).parents[2] / "scripts" / "train_preventer.py"
RELEASED = Path(__file__).parents[1] / "data" / "released" / "6155f93" / "training"
SMALL = {"width": 5, "height": 5, "booths": 1}
POLICE = ASSETS / "police-control" / "ppo.npz"


@pytest.fixture(scope="module")
def script():
    spec = importlib.util.spec_from_file_location("train_preventer", SCRIPT)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def train(script, out, **changes):
    """Run the script with the settings of the released run, or with some of them changed."""
    settings = json.loads((RELEASED / "curve.json").read_text())["settings"]
    script.train(out=out, **settings | changes)


def test_the_script_beats_random_resumes_and_teaches(script, tmp_path, monkeypatch, capsys):
    whole, broken, student = (tmp_path / name for name in ("whole", "broken", "student"))
    train(script, whole)
    models = {"weights": whole / "weights.npz", "zip": whole / "checkpoint.zip", "random": "random"}
    report = cpenv.evaluate(["police-control"], models, episodes=60, options=SMALL, jobs=1)
    assert (
        report.row(preventer="weights").stopped_interval[0]
        > report.row(preventer="random").stopped_interval[1]
    )
    assert report.row(preventer="weights").stopped == report.row(preventer="zip").stopped
    curve = json.loads((whole / "curve.json").read_text())
    assert len(curve["points"]) == 2 and curve["adicp"] <= curve["bayes-optimal"]
    assert (whole / "curve.png").stat().st_size > 5000
    with pytest.raises(cpenv.InputError, match="with width=5, not width=10"):
        outcome(cpenv.parallel_env(), "optimal", whole / "checkpoint.zip", 0)

    interrupted_once = Mock(side_effect=[KeyboardInterrupt, None, None, None])
    monkeypatch.setattr(script, "write_figure", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        train(script, broken)
    with pytest.raises(cpenv.InputError, match="other settings"):
        train(script, broken, seed=1)
    capsys.readouterr()
    train(script, broken)
    assert "round 1" not in capsys.readouterr().out
    first, second = (read_weights(folder / "weights.npz")[1] for folder in (whole, broken))
    assert all(np.array_equal(first[name], second[name]) for name in first)

    monkeypatch.setattr(script, "COPIES", 4)
    lessons = {"teacher": whole / "checkpoint.zip", "imitation_steps": 16}
    train(script, student, raw=True, rounds=1, steps=1, **lessons)
    about, _ = read_weights(student / "weights.npz")
    assert (about.encoding, about.network) == ("plain", "grid")


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds bytecode of Python 3.11")
def test_the_script_resumes_a_run_of_an_earlier_release(script, tmp_path, capsys):
    # The stored run is finished, so its last round is struck from the record.
    with (
        zipfile.ZipFile(RELEASED / "checkpoint.zip") as old,
        zipfile.ZipFile(tmp_path / "checkpoint.zip", "w") as new,
    ):
        data = json.loads(old.read("data"))
        data["cpenv_curve"]["points"].pop()
        for name in old.namelist():
            new.writestr(name, json.dumps(data) if name == "data" else old.read(name))
    train(script, tmp_path)
    assert capsys.readouterr().out.startswith("round 2/2")
    assert outcome(cpenv.parallel_env(**SMALL), "optimal", tmp_path / "weights.npz", 0)


@pytest.mark.parametrize(
    ("network", "world"),
    [("per-action", "painted-blocks"), ("grid", "police-control"), ("flat", "rovers-and-martians")],
)
def test_numpy_gives_the_scores_of_torch(script, network, world):
    import torch

    env = cpenv.parallel_env(world, features=network == "per-action")
    commands = env.action_space("preventer").n
    torch.manual_seed(0)
    twin = script.NETWORKS[network](
        env.observation_space("preventer")["observation"].shape, commands
    )
    parameters = {name: value.numpy() for name, value in twin.state_dict().items()}
    for observations, *_ in steps(env, "optimal", "random", 0):
        seen, legal = (
            observations["preventer"]["observation"],
            observations["preventer"]["action_mask"] == 1,
        )
        expected = twin(torch.from_numpy(seen).float().reshape(1, -1))[0][0].detach().numpy()
        assert NETWORKS[network](parameters, seen, commands)[legal] == pytest.approx(
            expected[legal], abs=1e-5
        )


@pytest.mark.parametrize(
    ("world", "name"), [*((w, "ppo") for w in WORLDS), ("police-control", "ppo-raw")]
)
def test_a_shipped_policy(world, name):
    path = ASSETS / world / f"{name}.npz"
    about, _ = read_weights(path)
    assert path.stat().st_size < 10**6
    assert about.world == WORLDS[world].id and about.encoding == (
        "plain" if "raw" in name else "features-v0"
    )
    assert about.command.startswith(f"python scripts/train_preventer.py {world}")
    plain, dressed = cpenv.parallel_env(world), cpenv.parallel_env(world, features=True, pad=True)
    stops = 0
    for seed in range(20):
        assert outcome(plain, "optimal", name, seed) == outcome(dressed, "optimal", path, seed)
        assert plain.history.turns == dressed.history.turns
        stops += plain.outcome == "plan_broken"
    assert stops > 5


@pytest.mark.parametrize(
    "name", ["ppo", "gnn-distilled", "gnn-ppo", "gnn-ppo-v1", "gnn-robust", "gnn-feint"]
)
@pytest.mark.parametrize("world", HARD_WORLDS)
def test_a_shipped_policy_of_a_hard_world_blocks_for_good(world, name):
    path = ASSETS / world / f"{name}.npz"
    about, _ = read_weights(path)
    assert path.stat().st_size < 10**6 and about.world == HARD_WORLDS[world].id
    assert about.command.startswith(f"cpenv train {world} ") and about.cost["seconds"] >= 60
    env, wins = cpenv.parallel_env(world), 0
    for seed in range(2_000_000, 2_000_012):
        outcome(env, "optimal", name, seed)
        wins += env.valid
    assert wins >= 3


@pytest.mark.parametrize("world", SUITES["cameras"])
def test_gnn_distilled_has_weights_of_its_own_behind_cameras(world):
    path = ASSETS / world / "gnn-distilled.npz"
    players = {"by name": "gnn-distilled", "by file": path}
    report = cpenv.evaluate([world], players, episodes=20, first_task=2_000_000, jobs=1)
    by_name, by_file = ([e.valid for e in report.episodes if e.preventer == p] for p in players)
    assert by_name == by_file and any(by_name)


def test_the_shipped_relational_network_plays_another_size_and_an_exported_task():
    env = cpenv.parallel_env("rovers-and-martians-hard", waypoints=14, samples=8)
    folder = cpenv.parallel_env(env.world.task(2_000_000).scenario(), objective="valid")
    for seed in range(3):
        for each in (env, folder):
            outcome(each, "optimal", "gnn-distilled", seed, task=2_000_000)
        names = [[e.world.game.name(t.preventer) for t in e.history.turns] for e in (env, folder)]
        assert names[0] == names[1] and any(names[0])


def test_shipped_policies_run_without_torch():
    code = """
import sys, cpenv
report = cpenv.evaluate(["police-control"], ["ppo", "ppo-raw"], episodes=2, jobs=1)
hard = cpenv.evaluate(["police-control-hard"], ["gnn-distilled", "gnn-ppo"], episodes=2, jobs=1)
print([row.errors for row in (*report.rows, *hard.rows)], "torch" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == "[0, 0, 0, 0] False\n"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"world": "cpenv/PoliceControl-v1"},
            "for cpenv/PoliceControl-v1, not for cpenv/PoliceControl-v0",
        ),
        ({"encoding": "features-v9"}, "encoding 'features-v9'"),
        ({"network": "grid"}, "do not fit the network 'grid'"),
        ({"network": "transformer"}, "'transformer'"),
    ],
)
def test_weights_for_something_else_are_refused_by_name(tmp_path, change, message):
    about, parameters = read_weights(POLICE)
    save_weights(tmp_path / "other.npz", replace(about, **change), parameters)
    with pytest.raises(cpenv.InputError, match=message):
        cpenv.evaluate(["police-control"], [tmp_path / "other.npz"], episodes=1)


def test_a_pickle_in_a_weights_file_is_never_loaded(tmp_path):
    np.savez(tmp_path / "pickled.npz", about=np.array({"format": "cpenv-weights"}))
    with pytest.raises(cpenv.InputError, match="allow_pickle"):
        read_weights(tmp_path / "pickled.npz")


@given(st.integers(0, 10**6), st.binary(max_size=8), st.booleans())
def test_a_damaged_weights_file_is_refused_or_intact(tmp_path_factory, at, junk, cut):
    data, path = POLICE.read_bytes(), tmp_path_factory.getbasetemp() / "damaged.npz"
    at %= len(data)
    path.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    try:
        about, _ = read_weights(path)
    except cpenv.InputError as error:
        assert str(path) in str(error)
    else:
        assert about == read_weights(POLICE)[0]


@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "DQN"])
def test_models_of_other_algorithms_play(tmp_path, algorithm):
    import gymnasium
    import stable_baselines3

    env = gymnasium.make("cpenv/RoversAndMartians-v0", features=algorithm == "PPO")
    small = {"buffer_size": 8} if algorithm == "DQN" else {}
    model = getattr(stable_baselines3, algorithm)("MlpPolicy", env, seed=0, **small)
    model.save(path := tmp_path / "model.zip")
    first = model.predict(env.reset(seed=3, options={"task": 3})[0], deterministic=True)[0]
    played = next(steps(cpenv.parallel_env("rovers-and-martians"), "optimal", path, 3))
    assert played[4]["preventer"]["preventer_action"] == first
    with pytest.raises(cpenv.InputError, match=r"another world or encoding.*PoliceControl-v0"):
        outcome(cpenv.parallel_env(), "optimal", path, 0)
    path.write_text("not a zip")
    with pytest.raises(cpenv.InputError, match="not a Stable-Baselines3 model"):
        cpenv.make_policy("preventer", path)


def test_a_model_trained_on_normalised_observations_is_refused(tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from cpenv.envs.sb3 import CounterplanningVecEnv

    for normalised in (False, True):
        env = VecNormalize(CounterplanningVecEnv("paper-example", 2), norm_obs=normalised)
        model = MaskablePPO("MlpPolicy", env, n_steps=4, batch_size=8, n_epochs=1).learn(8)
        model.save(tmp_path / f"{normalised}.zip")
    assert outcome(cpenv.parallel_env("paper-example"), "optimal", tmp_path / "False.zip", 0)
    with pytest.raises(cpenv.InputError, match="normalised observations"):
        cpenv.make_policy("preventer", tmp_path / "True.zip")
