"""On a full disk, every writer keeps the older file and names what it was to write."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from cpenv_agents.learning.weights import About, save_weights

import cpenv
from cpenv.evaluation import read_report
from cpenv.rendering import record

resource = pytest.importorskip("resource")
SAMPLE = Path(__file__).parents[1] / "data" / "results-v1"


@contextmanager
def room_for(size):
    """No file can grow beyond this many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def recording(path):
    env = cpenv.parallel_env("paper-example")
    env.reset(seed=0)
    record([[env.scene()]], path)


def plot(path):
    read_report(SAMPLE).plot(path)


def weights(path):
    about = About("world", {}, "plain", "network", "command", "0")
    save_weights(path, about, {"w": np.random.default_rng(0).random(5000)})


@pytest.mark.parametrize(
    ("write", "name"),
    [(recording, "a.gif"), (recording, "a.png"), (plot, "a.svg"), (weights, "a.npz")],
)
def test_a_writer_keeps_the_older_file(tmp_path, write, name):
    write(path := tmp_path / name)
    older = path.read_bytes()
    with pytest.raises((OSError, cpenv.InputError)) as caught, room_for(len(older) // 2):
        write(path)
    assert str(path) in str(caught.value)
    assert (path.read_bytes(), [*tmp_path.iterdir()]) == (older, [path])


def test_a_sweep_names_its_folder_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("cpenv.evaluation.Report.plot", lambda *_: None)
    sweep = {"worlds": "paper-example", "preventers": "adicp", "episodes": 20, "jobs": 1}
    with pytest.raises(OSError) as caught, room_for(4000):
        cpenv.evaluate(**sweep, out=tmp_path, progress=False)
    assert caught.value.filename == str(tmp_path)
    assert 0 < len(read_report(tmp_path).episodes) < 20
    assert len(cpenv.evaluate(**sweep, out=tmp_path).episodes) == 20
