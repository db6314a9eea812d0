"""Windows cannot move or delete a file that is open or mapped. That is imitated here."""

import errno
import os
import tempfile
from pathlib import Path

import psutil
import pytest

import cpenv
from cpenv.evaluation import read_report
from cpenv.leaderboard import add_row, read_leaderboard

ROVERS = "rovers-and-martians-hard"
QUICK = {"episodes": 2, "jobs": 1, "progress": False}


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    def check(path):
        process = psutil.Process()
        for held in (*process.open_files(), *process.memory_maps()):
            if Path(held.path).is_relative_to(Path(path).absolute()):
                raise PermissionError(errno.EACCES, "Access is denied", os.fspath(path))

    def guarded(change):
        def changed(*paths):
            for path in paths:
                check(path)
            return change(*paths)

        return changed

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    unlink = Path.unlink
    monkeypatch.setattr(Path, "unlink", lambda path, **how: check(path) or unlink(path, **how))


def test_a_leaderboard_run_is_finished(tmp_path):
    arguments = {"track": "planning", "worlds": [ROVERS], "feints": False, "out": tmp_path}
    add_row("adicp", name="mine", **arguments, **QUICK)
    assert read_leaderboard(tmp_path, episodes=2).own == ("mine",)
    assert len(list(tmp_path.rglob("run-1/*/episodes.jsonl"))) == 2
    assert not list(tmp_path.rglob(".playing"))


def test_a_refused_sweep_leaves_no_folder(tmp_path):
    with pytest.raises(cpenv.InputError, match="ppo"):
        cpenv.evaluate("paper-example", ["gnn-ppo"], out=tmp_path / "a" / "b", **QUICK)
    assert not list(tmp_path.iterdir())


def test_a_workers_status_file_is_closed_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cpenv.evaluate("paper-example", [lambda seen: os._exit(3)], **QUICK | {"jobs": 2})
    assert not [each for each in psutil.Process().memory_maps() if str(tmp_path) in each.path]


def test_a_table_that_is_open_in_a_spreadsheet_costs_nothing(tmp_path):
    cpenv.evaluate("paper-example", ["adicp"], out=tmp_path, **QUICK)
    (tmp_path / "results.csv").write_text("as the user sees it")
    message = r"results\.csv: .* open in another program; the new one is results-1\.csv"
    with (tmp_path / "results.csv").open() as held, pytest.warns(UserWarning, match=message):
        report = cpenv.evaluate("paper-example", ["adicp"], out=tmp_path, **QUICK)
        assert held.read() == "as the user sees it"
    assert (tmp_path / "results-1.csv").read_bytes() == report.to_csv().encode()
    assert read_report(tmp_path) == report and len(report.episodes) == 2


def test_any_other_open_file_is_named_with_the_cause(tmp_path):
    report = cpenv.evaluate("paper-example", ["adicp"], **QUICK)
    path = tmp_path / "plot.pdf"
    with path.open("w"), pytest.raises(OSError, match=r"open in another program.*plot\.pdf"):
        report.plot(path)
    assert list(tmp_path.iterdir()) == [path]
