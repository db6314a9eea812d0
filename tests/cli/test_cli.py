"""The commands as a user types them."""

import json
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import imageio.v3 as imageio
import pytest
from helpers import exits_with
from slow_search import searching_until

import cpenv
from cpenv.cli import main
from cpenv.cli.output import announcing_compilation
from cpenv.core.interrupts import exit_on_early_interrupt

POLICIES = """
import os, subprocess, sys
print("importing")

def chatty():
    def act(observation):
        print("thinking")
        os.write(1, b"unbuffered")
        return 0
    subprocess.run([sys.executable, "-S", "-c", "print('a child')"])
    return act

def broken():
    return lambda observation: {}["key"]

def westward():
    return lambda observation: 4

def interrupted():
    def act(observation):
        raise KeyboardInterrupt
    return act
"""


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder, and returns its two outputs."""
    (tmp_path / "cli_policies.py").write_text(POLICIES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cli_policies", raising=False)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        captured = capfd.readouterr()
        assert stop.value.code == status, captured.err
        return captured

    return run


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "cpenv", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "pygame", "matplotlib", "unified_planning", "joblib"}
    for name in ("run", "evaluate", "play", "replay", "export", "plan", "recognize", "list"):
        assert f"\n  {name} " in done.stdout


def test_version_and_list(cli):
    assert cpenv.__version__ in cli("--version").out
    text, listed = cli("list").out, json.loads(cli("list --json").out)
    assert max(map(len, text.splitlines())) <= 80
    assert listed["worlds"][0]["options"]["booths"] == 10
    assert "booths=10" in text
    names = [*listed["preventers"], *listed["seekers"], *(w["id"] for w in listed["worlds"])]
    assert {"adicp", "optimal", "cpenv/HumanResources-v0", "cpenv/PoliceControlHard-v0"} < set(
        names
    )
    assert all(name in text for name in names)
    assert "police-control-hard" in listed["suites"]["hard"]
    assert "police-control-hard" in text.partition("suites")[2]


def test_run_explains_the_worked_example(cli):
    text = " ".join(cli("run paper-example --goal 0").out.split())
    story, _, ending = text.partition("true goal")
    for part in (
        "step 1 belief 0: 0.33*, 1: 0.33*, 2: 0.33* landmarks",
        "(free c3-2) 0.22",
        "(free c5-1) 0.11",
        "centroid",
        "preventer (move c5-2 c4-2) step 2",
        "target (free c3-2) counterplan (move c4-2 c3-2)",
    ):
        assert part in story
    assert ending == " 0: station c1-5 outcome: plan_broken; stopped: yes; valid: yes"
    assert "chance" in cli("run paper-example --preventer bayes-optimal").out
    assert "optimal plan" in cli("run paper-example --reveal").out.partition("step 1")[0]


def test_the_objective_reaches_the_narration_the_file_and_the_folder(cli):
    always_west = "--preventer cli_policies:westward --option objective=valid"
    text = cli(f"run paper-example --seed 1 {always_west}").out
    assert "objective valid: both lose (a mere collision)" in text
    text = cli("run paper-example --goal 0 --option objective=valid").out
    assert "objective valid: the preventer wins (a lasting block)" in text
    episode = json.loads(cli(f"run paper-example --seed 1 {always_west} --json").out)
    assert (episode["version"], episode["objective"], episode["valid"]) == (2, "valid", False)
    sweep = "evaluate --world paper-example --preventer adicp --episodes 2 --out out --json"
    report = json.loads(cli(f"{sweep} --option objective=valid").out)
    assert (report["version"], report["rows"][0]["objective"]) == (3, "valid")
    assert "objective: valid there, stopped here" in cli(sweep, status=2).err


def test_the_hard_suite_plays_the_ladder_for_lasting_blocks(cli):
    line = "evaluate --suite hard --episodes 1 --jobs 1 --json"
    rows = json.loads(cli(f"{line} --preventer passive").out)["rows"]
    assert [(row["world"][-5:], row["objective"]) for row in rows] == [("-hard", "valid")] * 4
    rows = json.loads(cli(f"{line} --world paper-example").out)["rows"]
    assert {"open-loop", "goal-oracle", "strong-adicp"} < {row["preventer"] for row in rows}
    assert not any(row["errors"] for row in rows)


def test_run_is_an_episode_of_evaluate(cli):
    common = "--preventer random-adicp --option width=6 --option river=0.1"
    cli(f"evaluate --world police-control {common} --first-task 5 --episodes 3 --out out")
    for episode in cpenv.evaluation.read_report("out").episodes:
        run = json.loads(cli(f"run police-control {common} --seed {episode.task} --json").out)
        same = ("world", "goal", "outcome", "stopped", "valid")
        assert [run[field] for field in same] == [getattr(episode, field) for field in same]
        assert (len(run["steps"]), run["options"]["width"]) == (episode.steps, 6)


def test_an_exported_task_is_the_same_episode(cli):
    options = "--seed 4 --option width=5 --option height=5 --option booths=1"
    cli(f"export police-control {options} --out task")
    original = json.loads(cli(f"run police-control {options} --preventer passive --json").out)
    exported = json.loads(cli("run task --seed 4 --preventer passive --json").out)
    assert (exported["goal"], exported["steps"]) == (original["goal"], original["steps"])
    assert json.loads(cli("run task --seed 5 --json").out)["goal"] == original["goal"]


def test_repeated_preventers_are_recorded_side_by_side(cli):
    cli("run paper-example --record one.png")
    text = cli("run paper-example --preventer dicp --preventer adicp --record two.png").out
    assert text.count("outcome:") == 2
    assert imageio.imread("two.png").shape[1] > imageio.imread("one.png").shape[1]


def test_closing_the_window_early_still_finishes_the_episode(cli, monkeypatch):
    monkeypatch.setattr("cpenv.rendering.watch", lambda scenes: next(iter(scenes)))
    watched = cli("run paper-example --render --json").out
    assert watched == cli("run paper-example --json").out


@pytest.mark.parametrize("command", ["run", "evaluate --episodes 2 --world"])
def test_json_stands_alone_whatever_a_policy_prints(cli, command):
    out, err = cli(f"{command} paper-example --preventer cli_policies:chatty --json")
    assert json.loads(out)["version"] >= 1
    assert all(noise in err for noise in ("importing", "thinking", "unbuffered", "a child"))


def test_evaluate_prints_tables_or_rows(cli):
    line = "evaluate --world paper-example --episodes 5 --seeker optimal --seeker random"
    rows = json.loads(cli(f"{line} --json").out)["rows"]
    assert [row["preventer"] for row in rows[:4]] == [*cpenv.evaluation.sweep.PAPER_PREVENTERS]
    assert {(row["episodes"], row["errors"]) for row in rows} == {(5, 0)}
    assert rows[3]["seconds_per_decision"] > 0
    text = cli(line).out
    assert "Stop rates by seeker" in text
    assert f"{rows[3]['stopped']:.2f} [{rows[3]['stopped_interval'][0]:.2f}, " in text


def test_failed_episodes_are_reported(cli):
    out, err = cli("evaluate --world paper-example --preventer cli_policies:broken --jobs 1 --json")
    assert json.loads(out)["rows"][0]["errors"] == 100
    assert "100 of 100 episodes failed" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run atlantis", "painted-blocks"),
        ("run paper-example --preventer nobody", "random-goal-adicp"),
        ("run paper-example --preventer absent:policy", "No module named 'absent'"),
        (
            "run paper-example --preventer cli_policies:broken",
            "KeyError: 'key' (cli_policies, line",
        ),
        ("run paper-example --preventer absent.npz", "no model file"),
        ("run paper-example --preventer dicp --preventer adicp --json", "one --preventer"),
        ("run paper-example --goal 3", "0, 1, 2"),
        ("run paper-example --seed -1", "seed must be"),
        ("run paper-example --seed one", "--seed"),
        ("run paper-example --record film.avi", ".gif"),
        ("run paper-example --limit patience=1", "memory_megabytes"),
        ("run paper-example --preventer passive --backend oracle", "fast-downward"),
        ("run police-control --option width", "KEY=VALUE"),
        ("run police-control --option colour=red", "booths"),
        ("run police-control --option max_cycle=3", "max_cycles"),
        ("run police-control --option booths=500", "cannot give a task"),
        ("run police-control --option allow_replanning=maybe", "true or false"),
        ("run paper-example --option objective=win", "stopped, valid"),
        ("evaluate --suite easy", "paper, hard"),
        ("evaluate --episodes 0", "episodes must be"),
        ("evaluate --world paper-example --preventer ppo", "ppo cannot play paper-example"),
        ("evaluate --world paper-example --out cli_policies.py/out", "Not a directory"),
        ("export paper-example --out cli_policies.py", "cannot be written"),
    ],
)
def test_bad_input_is_named_briefly(cli, line, cause):
    out, err = cli(line, status=2)
    assert cause in err
    assert len(err) < 500
    assert "outcome" not in out


@pytest.mark.parametrize("command", ["run", "evaluate --world"])
def test_ctrl_c_is_quiet(cli, command):
    err = cli(f"{command} paper-example --preventer cli_policies:interrupted", status=130).err
    assert "Error" not in err


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "cpenv", "list"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode != 0, done.stderr) == (True, b"")


def test_compilation_is_announced_once(capsys):
    import numba

    with announcing_compilation():
        assert capsys.readouterr().err == ""
        for _ in range(2):
            numba.njit(lambda: 1)()
    assert capsys.readouterr().err.count("compiling") == 1


INTERRUPTED_IMPORT = """
import signal, sys

class Interrupter:
    def find_spec(self, name, *rest):
        if name == "{module}":
            {interrupt}

class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def as_an_extension_module_does():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialisation failed") from None

sys.meta_path.insert(0, Interrupter())
sys.argv[:] = ["cpenv", "evaluate"]
from cpenv.cli import main
main()
"""


@pytest.mark.parametrize(
    ("module", "interrupt"),
    [
        ("typer", "signal.raise_signal(signal.SIGINT)"),
        ("numba", "as_an_extension_module_does()"),
        ("numba", "Finaliser()"),
    ],
)
def test_ctrl_c_during_the_imports_is_quiet(module, interrupt):
    program = INTERRUPTED_IMPORT.format(module=module, interrupt=interrupt)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert (done.returncode, done.stderr.strip()) == (130, b"")


@pytest.mark.parametrize("command", ["run", "evaluate --episodes 1 --jobs 1 --world"])
def test_a_long_search_shows_that_it_is_working(cli, monkeypatch, command):
    monkeypatch.setattr("cpenv.core.activity._LOOK_SECONDS", 0.01)
    monkeypatch.setattr("cpenv.core.activity._FIRST_SECONDS", 0)
    said = threading.Event()

    def printing(*words, **keywords):
        print(*words, **keywords)
        said.set()

    monkeypatch.setattr("cpenv.core.activity.print", printing, raising=False)
    policy = searching_until(said.is_set, before=said.clear)
    monkeypatch.setitem(sys.modules, "slow_policies", SimpleNamespace(make=lambda: policy))
    err = cli(f"{command} paper-example --preventer slow_policies:make").err
    doing = "searching for plans" if command == "run" else "playing episode 0 of slow_policies:make"
    assert f"cpenv: still {doing}" in err


@pytest.mark.parametrize(
    ("argv", "orig_argv", "is_command"),
    [
        (["/bin/cpenv", "list"], ["python", "/bin/cpenv", "list"], True),
        (["-m", "list"], ["python", "-m", "cpenv", "list"], True),
        (["-m", "cpenv"], ["python", "-m", "pytest", "cpenv"], False),
        (["train.py"], ["python", "train.py"], False),
    ],
)
def test_only_the_command_takes_over_ctrl_c_at_import(monkeypatch, argv, orig_argv, is_command):
    monkeypatch.setattr(sys, "argv", argv)
    monkeypatch.setattr(sys, "orig_argv", orig_argv)
    monkeypatch.setattr(os, "_exit", sys.exit)
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        exit_on_early_interrupt()
        with pytest.raises(SystemExit if is_command else KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, former)


def test_a_summary_is_one_table(capsys):
    with exits_with(0):
        main(["evaluate", "--world=paper-example", "--episodes=4", "--jobs=1", "--summary"])
    report = cpenv.evaluate(["paper-example"], ["adicp"], episodes=4, jobs=1)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 12
    assert ["adicp", f"{report.row().stopped:.2f}"] in [line.split()[-2:] for line in lines]
