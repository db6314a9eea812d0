"""Worlds that another package declares, or that a call registers."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import gymnasium
import pettingzoo
import pytest

import cpenv
from cpenv.cli import main
from cpenv.envs import registration
from cpenv.evaluation.reporting.row import LADDER
from cpenv.worlds import registry
from cpenv.worlds.human_resources.world import HumanResources

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "network-intruder"

USE_THE_PACKAGE = """
import json, sys
import gymnasium, pettingzoo
import cpenv
from cpenv.cli import main

assert "network_intruder" not in sys.modules
pettingzoo.make("parallel", "cpenv/NetworkIntruder-v0", servers=2).reset(seed=0)
gymnasium.make_vec("cpenv/NetworkIntruder-v0", 4, tasks=range(4)).reset(seed=0)
try:
    main("train network-intruder --out run --steps 64 --rounds 1 --tasks 8 --validation 2".split())
except SystemExit as ending:
    assert ending.code == 0
preventers = [*sys.argv[1:], "adicp", "run/weights.npz"]
print(json.dumps(cpenv.evaluate("network-intruder", preventers, episodes=20, jobs=1).to_dict()))
"""


def test_the_example_package_installs_and_plays_the_ladder_and_trains(tmp_path):
    source, site = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--no-cache-dir", "--target", site]
    subprocess.run([*install, source], check=True, capture_output=True)
    shutil.rmtree(source)
    used = subprocess.run(
        [sys.executable, "-c", USE_THE_PACKAGE, *LADDER],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert used.returncode == 0, used.stderr
    rows = {row["preventer"]: row for row in json.loads(used.stdout.splitlines()[-1])["rows"]}
    assert [row["errors"] for row in rows.values()] == [0] * 6
    blind, reactive, best, told = (rows[name]["value"] for name in LADDER)
    assert 0 < max(blind, reactive) < best < told


@pytest.fixture
def declare(tmp_path, monkeypatch):
    """Gives a function that puts a distribution with one module on the path."""

    def distribution(name, entry_points, code=""):
        info = tmp_path / name / f"{name}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[cpenv.worlds]\n{entry_points}\n")
        (info.parent / f"{name}.py").write_text(code)
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.delitem(sys.modules, name, raising=False)
        return info.parent

    return distribution


VARIANT = """
from cpenv.worlds.human_resources.world import HumanResources
class World(HumanResources):
    '''Hiring again.'''
    name = {!r}
"""


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import absent_module", "ModuleNotFoundError: No module named 'absent_module'"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("World = 3", "expected a subclass of cpenv.authoring.GeneratedWorld"),
        ("from cpenv.authoring import GeneratedWorld as World", "define generate and set_up"),
        (VARIANT.format("another"), "but the class has 'another'"),
    ],
)
def test_a_broken_package_costs_only_its_own_world(declare, capfd, code, cause):
    declare("broken", "night-watch = broken:World", code)
    declare("sound", "hiring-v2 = sound:World", VARIANT.format("hiring-v2"))
    with pytest.raises(cpenv.InputError, match=rf"night-watch \(broken:World\).*{cause}"):
        cpenv.load_world("night-watch")
    with pytest.raises(SystemExit) as ending:
        main(["list", "--json"])
    out, err = capfd.readouterr()
    assert ending.value.code == 0 and cause in err
    listed = {world["id"]: world["summary"] for world in json.loads(out)["worlds"]}
    assert listed["cpenv/Hiring-v2"] == "Hiring again." and "cpenv/NightWatch-v0" not in listed


def test_starting_up_imports_no_package_and_survives_bad_declarations(declare):
    lines = "night-watch = loud:World\npolice-control = loud:World\nno name! = loud:World"
    sites = [declare("loud", lines, "raise SystemExit(3)"), declare("damaged", "no equals sign")]
    started = subprocess.run(
        [sys.executable, "-m", "cpenv", "--help"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sites))},
        capture_output=True,
    )
    assert (started.returncode, started.stderr) == (0, b"")
    assert registry.unusable_entry_points().keys() == {"police-control", "no name!"}
    assert registry.entries()["police-control"] == registry.WORLDS["police-control"]


def test_a_name_that_two_packages_declare_is_refused(declare):
    for name in ("first", "second"):
        declare(name, f"hiring = {name}:World", VARIANT.format("hiring"))
    with pytest.raises(cpenv.InputError, match="several packages declare it: first:World, second"):
        cpenv.load_world("hiring")


@pytest.fixture
def forgetful(monkeypatch):
    """Undoes the registrations of a test."""
    monkeypatch.setattr(registry, "_added", {})
    monkeypatch.setattr(registration, "_registered", {})
    yield
    for env_id in registration._registered:
        for each in (gymnasium.registry, pettingzoo.aec_registry, pettingzoo.parallel_registry):
            del each[env_id]


def test_a_world_that_a_call_registered_plays_in_a_worker(forgetful):
    @cpenv.register_world
    class Hiring(HumanResources):
        name, id = "hiring", "lab/Hiring-v3"

    def moves_only_in_a_worker(observation):
        assert cpenv.load_world("lab/Hiring-v3", graduates=6).name == "hiring"
        return int(os.getpid() != caller) and int(observation["action_mask"].nonzero()[0][-1])

    caller, options = os.getpid(), {"graduates": 6}
    assert gymnasium.make("lab/Hiring-v3", **options).unwrapped.parallel.world.name == "hiring"
    assert pettingzoo.make("parallel", "lab/Hiring-v3", **options).world.settings["graduates"] == 6
    report = cpenv.evaluate("hiring", moves_only_in_a_worker, episodes=2, options=options)
    assert [(episode.error, episode.actions > 0) for episode in report.episodes] == [
        (None, True)
    ] * 2


def test_a_world_that_a_call_registered_plays_in_a_spawned_vectoriser(forgetful):
    @cpenv.register_world
    class Hiring(HumanResources):
        name, id = "hiring", "lab/Hiring-v3"

    spawning = {"vector_kwargs": {"context": "spawn"}, "graduates": 6}
    envs = gymnasium.make_vec("lab/Hiring-v3", 1, "async", **spawning)
    try:
        observations, _ = envs.reset(seed=5)
    finally:
        envs.close(terminate=True)
    single = gymnasium.make("lab/Hiring-v3", graduates=6)
    assert (observations[0] == single.reset(seed=5)[0]).all()
    assert json.loads(single.spec.to_json())["kwargs"] == {"world": "hiring", "graduates": 6}


@dataclass(frozen=True)
class WithoutDefault:
    size: int


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "the name 'human-resources' belongs to another world"),
        ({"name": "taken"}, "the name 'taken' belongs to another world"),
        ({"name": "new", "id": "cpenv/Custom-v0"}, "the id 'cpenv/Custom-v0' belongs to another"),
        ({"name": "../new"}, "a world's name is made of letters"),
        ({"name": "new", "id": "no version"}, "a world's id has the form"),
        ({"name": "new", "option_type": WithoutDefault}, "size of WithoutDefault needs a default"),
    ],
)
def test_a_wrong_registration_is_refused(forgetful, members, message):
    for _ in range(2):  # As when a notebook runs its cell again.
        cpenv.register_world(type("First", (HumanResources,), {"name": "taken"}))
    with pytest.raises(cpenv.InputError, match=message):
        cpenv.register_world(type("Second", (HumanResources,), members))
    assert "new" not in registry.entries()
