"""Programs written against a release, and the models that it trained, keep working.

`data/released/<commit>/interface.json` was written by `released.py` at that commit. It holds the
names in an `__all__`, those that the manual uses, and those that the training script imports,
since users were told to copy that script. Never write such a file anew.
"""

import json
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import released
from helpers import steps

import cpenv

RELEASES = sorted((Path(__file__).parent / "data" / "released").iterdir())
TRAINED = [release for release in RELEASES if (release / "training").is_dir()]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def cases(section):
    return [
        pytest.param(name, pinned, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, pinned in json.loads((release / "interface.json").read_text())[section].items()
    ]


def assert_accepts_the_old_calls(old, new):
    by_name = {parameter["name"]: parameter for parameter in new}
    assert [by_name.get(parameter["name"]) for parameter in old] == old
    positional = [parameter for parameter in old if parameter["kind"] in POSITIONAL]
    assert new[: len(positional)] == positional
    for added in (parameter for parameter in new if parameter not in old):
        assert "default" in added or added["kind"].startswith("VAR"), added


@pytest.mark.parametrize(("path", "old"), cases("names"))
def test_a_name_keeps_its_path_and_its_arguments(path, old):
    new = released.describe(path)
    assert new.keys() == old.keys()
    assert_accepts_the_old_calls(old.get("parameters", []), new.get("parameters", []))
    for name, parameters in old.get("members", {}).items():
        assert_accepts_the_old_calls(parameters or [], new["members"][name] or [])


@pytest.mark.parametrize(("command", "old"), cases("commands"))
def test_a_command_keeps_its_flags(command, old):
    assert set(old) <= set(released.flags(command))


@pytest.mark.parametrize(("group", "old"), cases("entry points"))
def test_a_registered_name_still_loads(group, old):
    for name in old:
        assert callable(entry_points(group=group)[name].load())


@pytest.mark.parametrize("model", ["weights.npz", "checkpoint.zip"])
@pytest.mark.parametrize("release", TRAINED, ids=lambda release: release.name)
def test_a_model_that_a_release_trained_plays_as_it_did(release, model):
    if model.endswith(".zip") and sys.version_info[:2] != (3, 11):
        pytest.skip("a checkpoint holds the bytecode of the Python that wrote it, here 3.11")
    recorded = json.loads((release / "training" / "played.json").read_text())
    env = cpenv.parallel_env(recorded["world"], **recorded["options"])
    policy = cpenv.make_policy("preventer", release / "training" / model)
    for seed, commands in enumerate(recorded["commands"]):
        infos = [result[4]["preventer"] for result in steps(env, "optimal", policy, seed)]
        assert [info["preventer_action"] for info in infos] == commands
