"""A copy of `docs/examples/ppo.py` trains, and what it writes plays."""

import ast
import importlib
import runpy
import shutil
import sys
from pathlib import Path

import pytest
import torch
from naive_play import road_network
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cpenv
from cpenv.strips.pddl import write_folder

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "ppo.py"


def test_it_is_short_and_imports_only_public_names():
    source = EXAMPLE.read_text("utf-8")
    assert len(source.splitlines()) <= 250
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    ours = [node for node in imports if node.module.startswith("cpenv")]
    assert ours
    for node in ours:
        assert {name.name for name in node.names} <= {*importlib.import_module(node.module).__all__}


@pytest.mark.parametrize(
    ("flags", "preventer"), [([], "runs/mine/weights.npz"), (["--memory"], "ppo:Recurrent")]
)
def test_it_trains_a_preventer_whose_scores_are_exact(flags, preventer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    shutil.copy(EXAMPLE, tmp_path)
    write_folder(road_network(1), tmp_path / "game")
    words = ["ppo.py", "game", "--minutes", "0.005", "--out", "runs/mine", *flags]
    monkeypatch.setattr(sys, "argv", words)
    runpy.run_path("ppo.py", run_name="__main__")
    assert EventAccumulator("runs/mine").Reload().Scalars("held_out/won")
    seekers = ["optimal", "adversary"]
    report = cpenv.evaluate("game", preventer, seekers=seekers, episodes=2, jobs=1, expected=True)
    sys.modules.pop("ppo", None)
    assert [(row.errors, row.expected_not_exact) for row in report.rows] == [(0, 0), (0, 0)]
