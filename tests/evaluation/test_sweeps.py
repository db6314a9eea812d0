"""Result folders, workers and clusters: however a sweep is run, it gives the same results."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from cpenv_agents.adicp import Adicp
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from pddl_samples import make_folder
from processes import running, wait_until

from cpenv import InputError, Limits, evaluate
from cpenv.evaluation import read_report
from cpenv.evaluation.playing import cluster, local_workers

SAMPLE = Path(__file__).parents[1] / "data" / "results-v1"
SAMPLE_SWEEP = {"worlds": "paper-example", "preventers": ["adicp", "clairvoyant"], "episodes": 4}
REPORTS = {"results.csv", "results.md", "results.tex", "results.png"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

GATED = '''
import os, pathlib, time

class Gated:
    """Plays at random. While the file `gate` exists, a process stops before its tenth reset."""

    resets = 0

    def reset(self, briefing):
        self.rng, self.resets = briefing.rng, self.resets + 1
        print("resetting")
        if self.resets == 10:
            pathlib.Path(f"waiting-{os.getpid()}").touch()
            while os.path.exists("gate"):
                time.sleep(0.02)

    def act(self, observation, info):
        return int(self.rng.choice(observation["action_mask"].nonzero()[0]))
'''


def untimed(report):
    return [replace(episode, seconds=0, seconds_per_iteration=None) for episode in report.episodes]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@pytest.fixture
def gated(tmp_path, monkeypatch):
    """A sweep's arguments, its command, and its episodes when nothing disturbs it."""
    (tmp_path / "gated.py").write_text(GATED)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gated", raising=False)
    sweep = {"worlds": "paper-example", "preventers": ["random-adicp", "gated:Gated"]}
    sweep["episodes"] = 40
    command = "cpenv evaluate --world paper-example --preventer random-adicp --episodes 40"
    command += " --preventer gated:Gated --json --out out"
    expected = untimed(evaluate(**sweep, jobs=1))
    Path(f"waiting-{os.getpid()}").unlink()
    Path("gate").touch()
    return sweep, command.split(), expected


def held_up():
    """The ids of the processes at the gate, once some episodes are written."""
    path = Path("out/episodes.jsonl")
    written = path.exists() and path.read_bytes().count(b"\n") > 2
    return [int(file.name.partition("-")[2]) for file in Path().glob("waiting-*") if written]


@posix_only
def test_a_killed_sweep_resumes(gated):
    sweep, command, expected = gated
    with running(*command, "--jobs", "2") as process:
        wait_until(held_up)
        with pytest.raises(InputError, match="another run is writing"):
            evaluate(**sweep, out="out")
        process.kill()
        process.communicate(timeout=60)  # Returns only when the workers have gone too.
    Path("gate").unlink()
    before = read_report("out").episodes
    assert 0 < len(before) < len(expected)
    with Path("out/episodes.jsonl").open("ab") as stream:
        stream.write(b'{"world": "paper-exa')

    report = evaluate(**sweep, jobs=1, out="out")
    assert untimed(report) == expected
    assert set(before) < set(report.episodes)
    assert read_report("out") == report


@posix_only
def test_ctrl_c_ends_a_sweep_and_its_workers_quietly(gated):
    _, command, _ = gated
    with running(*command, "--jobs", "2") as process:
        wait_until(held_up)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (130, "")
    assert "Traceback" not in err
    assert "warning" not in err.lower()
    assert read_report("out").episodes


def misbehaving():
    def spins(observation):
        while observation["action_mask"].sum() > 3:
            pass
        return int(observation["action_mask"].nonzero()[0][-1])

    wanders = lambda seen: np.random.choice(seen["action_mask"].nonzero()[0])  # noqa: E731
    policies = [spins, wanders, lambda seen: 1 / 0, Adicp(select="soonest")]
    return {"worlds": "paper-example", "preventers": policies, "episodes": 2, "timeout": 0.5}


AT_WORST = {
    "worlds": "paper-example",
    "preventers": ["adicp", lambda seen: random.choice(seen["action_mask"].nonzero()[0])],
    "seekers": ["adversary", "minimax"],
    "episodes": 3,
}
EXPECTED = AT_WORST | {"seekers": ["optimal", "adversary-feint-2"], "expected": True}


def test_the_worst_case_is_the_same_in_workers():
    report = evaluate(**AT_WORST, jobs=2)
    assert untimed(report) == untimed(evaluate(**AT_WORST, jobs=1))
    assert [row.seeker_not_exact for row in report.rows] == [0, 3, 0, 0]


@posix_only
def test_a_cluster_that_loses_a_worker_gives_the_same_results(gated):
    pytest.importorskip("distributed")
    _, command, expected = gated
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        scheduler = ["--port", "0", "--scheduler-file", "scheduler.json", *private]
        stack.enter_context(running("dask", "scheduler", *scheduler, **quiet))
        file = Path("scheduler.json")
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            worker = [address, "--nthreads", "1", "--no-nanny", "--local-directory", ".", *private]
            stack.enter_context(running("dask", "worker", *worker, **quiet))
        process = stack.enter_context(running(*command, "--scheduler", address))
        wait_until(lambda: len(held_up()) == 2)
        psutil.Process(held_up()[0]).parent().kill()
        Path("gate").unlink()
        out, err = process.communicate(timeout=180)
        assert process.returncode == 0, err
        assert [row["episodes"] for row in json.loads(out)["rows"]] == [40, 40]
        assert untimed(read_report("out")) == expected

        remote = evaluate(**misbehaving(), scheduler=address)
        crashed = evaluate("paper-example", lambda seen: os._exit(0), episodes=1, scheduler=address)
        at_worst = evaluate(**AT_WORST, scheduler=address)
        expected_scores = evaluate(**EXPECTED, scheduler=address)
    assert untimed(expected_scores) == untimed(evaluate(**EXPECTED, jobs=1))
    assert untimed(at_worst) == untimed(evaluate(**AT_WORST, jobs=1))
    assert crashed.episodes[0].error == "the preventer's act() ended its process with status 0"
    assert untimed(remote) == untimed(evaluate(**misbehaving(), jobs=1))
    assert [row.errors for row in remote.rows] == [2, 0, 2, 0]


def test_objects_lambdas_and_endless_loops_are_the_same_in_workers(tmp_path):
    sweep = misbehaving()
    sweep["worlds"] = ["paper-example", make_folder(tmp_path)]
    report = evaluate(**sweep, jobs=2)
    assert untimed(report) == untimed(evaluate(**sweep, jobs=1))
    assert [row.errors for row in report.rows[:4]] == [2, 0, 2, 0]


def test_a_long_sweep_moves_to_workers(monkeypatch):
    for name in ("_SAMPLE_SECONDS", "_WORTH_WORKERS_SECONDS"):
        monkeypatch.setattr(local_workers, name, 0)
    monkeypatch.setattr(local_workers, "usable_cores", lambda: 2)
    sent, play = [], local_workers.Worker.play
    monkeypatch.setattr(
        local_workers.Worker, "play", lambda w, job: sent.append(job.task) or play(w, job)
    )
    sweep = {"worlds": "paper-example", "preventers": "random-adicp", "episodes": 5}
    assert untimed(evaluate(**sweep)) == untimed(evaluate(**sweep, jobs=1))
    assert sorted(sent) == [1, 2, 3, 4]


def test_an_absent_scheduler_is_refused(monkeypatch, closed_port):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
        evaluate("paper-example", "adicp", scheduler=f"tcp://127.0.0.1:{closed_port}")


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "out"))


def test_a_version_1_folder_opens_and_resumes(sample):
    stored = read_report(sample)
    assert [(row.preventer, row.episodes) for row in stored.rows] == [
        ("adicp", 3),
        ("clairvoyant", 2),
    ]
    report = evaluate(**SAMPLE_SWEEP, out=sample)
    assert set(stored.episodes) < set(report.episodes)
    assert [row.episodes for row in report.rows] == [4, 4]
    assert read_report(sample) == report
    assert json.loads((sample / "episodes.jsonl").read_text().splitlines()[0])["version"] == 3
    assert contents(sample).keys() == {"episodes.jsonl", *REPORTS}
    assert (sample / "results.csv").read_bytes().decode() == report.to_csv()
    assert (sample / "results.png").read_bytes().startswith(b"\x89PNG")


def test_a_seekers_error_in_version_1_is_known_by_its_message(sample):
    path = sample / "episodes.jsonl"
    error = '"error": "the seeker\'s act() raised KeyError"'
    *lines, escape = path.read_text().splitlines(True)
    path.write_text("".join([*lines, escape.replace('"error": null', error)]))
    row = read_report(sample).row(preventer="adicp")
    assert (row.seeker_errors, row.stopped, row.valid) == (1, 2 / 3, 1 / 2)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.rstrip().encode("utf-8-sig"),
        lambda text: text[:60].encode(),
    ],
)
def test_a_resaved_or_barely_begun_file_resumes(tmp_path, monkeypatch, resave):
    monkeypatch.setattr("cpenv.evaluation.Report.plot", lambda *_: None)
    path = tmp_path / "episodes.jsonl"
    whole = evaluate("paper-example", "adicp", episodes=3, out=tmp_path)
    path.write_bytes(resave("".join(path.read_text().splitlines(True)[:-1])))
    evaluate("paper-example", "adicp", episodes=3, out=tmp_path)
    assert untimed(read_report(tmp_path)) == untimed(whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"episodes": 5}, "episodes: 4 there, 5 here"),
        ({"first_task": 1}, "first_task"),
        ({"preventers": ["adicp"]}, "preventers: adicp, clairvoyant there, adicp here"),
        ({"preventers": {"adicp": "dicp", "clairvoyant": "clairvoyant"}}, "adicp there, dicp"),
        ({"seekers": ["random"]}, "seekers"),
        ({"options": {"max_cycles": 9}}, "paper-example: max_cycles"),
        ({"limits": Limits(seconds=9)}, "limits"),
        ({"timeout": 9}, "timeout"),
    ],
)
def test_other_options_are_refused(sample, change, message):
    with pytest.raises(InputError, match=f"made with other options .*{message}"):
        evaluate(**SAMPLE_SWEEP | change, out=sample)
    assert contents(sample) == contents(SAMPLE)


def test_folders_models_and_code_are_known_by_content(tmp_path, monkeypatch):
    monkeypatch.setattr("cpenv.evaluation.sweep.ResultsFolder.write_reports", lambda *_: None)
    monkeypatch.setattr("cpenv_agents.learned.load_weights", lambda path: lambda seen: 0)
    monkeypatch.syspath_prepend(tmp_path)
    world, model, code = make_folder(tmp_path / "w"), tmp_path / "m.npz", tmp_path / "mine.py"
    model.write_bytes(b"one")
    code.write_text("def make():\n    return lambda seen: 0\n")

    def sweep(select="cheapest"):
        preventers = [model, "mine:make", Adicp(select=select)]
        return evaluate(world, preventers, episodes=1, jobs=1, out=tmp_path / "out")

    first = sweep()
    for path, old, new in [
        (model, b"one", b"two"),
        (code, b"0", b"1 - 1"),
        (world / "template.pddl", b"ford) 5", b"ford) 6"),
        (world / "real_hyp.dat", b"(has box)", b"(has tin), (not (in depot))"),
    ]:
        original = path.read_bytes()
        path.write_bytes(original.replace(old, new))
        with pytest.raises(InputError, match="made with other options"):
            sweep()
        path.write_bytes(original)
    with pytest.raises(InputError, match="soonest"):
        sweep("soonest")
    with pytest.warns(UserWarning, match="mine:make may have changed"):
        assert set(sweep().episodes) & set(first.episodes) == set(first.episodes[::2])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.csv", "mine", "holds results.csv and no results"),
        ("episodes.jsonl", "mine", "line 1: not valid JSON"),
        ("episodes.jsonl", '{"reward": 1}\n', "line 1: format"),
        ("episodes.jsonl", '{"version": 4}\n', "format 4.* upgrade"),
    ],
)
def test_foreign_files_are_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        evaluate(**SAMPLE_SWEEP, out=tmp_path)
    assert contents(tmp_path) == {name: text.encode()}
    with pytest.raises(InputError, match="is not a folder"):
        evaluate(**SAMPLE_SWEEP, out=tmp_path / name)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[2][:30] + "\n", "not valid JSON"),
        (lambda lines: lines[1], "an earlier line"),
        (lambda lines: lines[2].replace('"task": 0', '"task": 7'), "do not name"),
        (lambda lines: lines[2].replace('"error": null', '"error": "x"'), "has no error"),
    ],
)
def test_a_damaged_line_is_named_and_nothing_is_lost(sample, damage, message):
    path = sample / "episodes.jsonl"
    lines = path.read_text().splitlines(True)
    path.write_text("".join([*lines[:2], damage(lines), *lines[3:]]))
    before = contents(sample)
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        evaluate(**SAMPLE_SWEEP, out=sample)
    assert contents(sample) == before


@settings(max_examples=200)
@given(st.data())
def test_a_fuzzed_result_file_gives_a_report_or_a_clear_error(tmp_path, data):
    lines = (SAMPLE / "episodes.jsonl").read_bytes().splitlines()
    at = data.draw(st.integers(0, len(lines) - 1))
    lines[at] = data.draw(damaged(lines[at]))
    (tmp_path / "episodes.jsonl").write_bytes(b"\n".join(lines))
    try:
        report = read_report(tmp_path)
    except InputError as error:
        assert "episodes.jsonl" in str(error)
    else:
        json.dumps(report.to_dict(), allow_nan=False)
        assert all(0 <= row.stopped <= 1 for row in report.rows)
        assert bool(report.to_markdown()) == bool(report.rows)
