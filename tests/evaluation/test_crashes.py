"""A policy that crashes, exits or hangs in native code costs its episode, and no other."""

import ctypes
import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest
from processes import running, wait_until

from cpenv import InputError, evaluate
from cpenv.evaluation import read_report

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

CULPRITS = '''
import ctypes, os, pathlib

class Culprit:
    """Misbehaves where the seeker goes east first: in episode 2, and not in episode 3."""

    def reset(self, briefing):
        self.names = briefing.task.game.commands["seeker"]

    def act(self, observation, info):
        if info.get("step") == 1 and "east" in self.names[info["seeker_action"]]:
            self.misbehave()
        return 0

class Crashes(Culprit):
    def misbehave(self):
        ctypes.string_at(0)

class Exits(Culprit):
    def misbehave(self):
        os._exit(0)

class Hangs(Culprit):
    def misbehave(self):
        pathlib.Path(f"hanging-{os.getpid()}").touch()
        sum(range(10**15))

class ExitsInC(Culprit):
    def reset(self, briefing):
        ctypes.CDLL(None).exit(0)
'''
SWEEP = ["evaluate", "--world", "paper-example", "--episodes", "2", "--first-task", "2"]


@pytest.fixture(autouse=True)
def culprits(tmp_path, monkeypatch):
    (tmp_path / "culprits.py").write_text(CULPRITS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "culprits", raising=False)
    monkeypatch.setattr("cpenv.evaluation.Report.plot", lambda *_: None)


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=180)


def errors(report):
    return {e.preventer.removeprefix("culprits:"): e.error for e in report.episodes if e.error}


def test_a_crash_an_exit_and_a_hang_each_cost_one_episode():
    names = [f"--preventer=culprits:{name}" for name in ("Crashes", "Exits", "Hangs")]
    done = python("-m", "cpenv", *SWEEP, *names, "--timeout", "0.5", "--out", "out", "--json")
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["rows"]
    assert [(row["episodes"], row["errors"]) for row in rows] == [(2, 1)] * 3
    assert errors(read_report("out")) == {
        "Crashes": "the preventer's act() crashed its process: Segmentation fault (signal 11)",
        "Exits": "the preventer's act() ended its process with status 0",
        "Hangs": "the preventer took over 0.5 s (the timeout)",
    }


def test_a_script_needs_no_main_guard_and_a_seekers_crash_is_the_seekers():
    Path("script.py").write_text(
        "import os, cpenv\n"
        "def quits(observation):\n"
        "    os.abort()\n"
        "report = cpenv.evaluate('paper-example', 'adicp', seekers=quits, episodes=1, jobs=2)\n"
        "print(report.episodes[0].failed_by, report.row().stopped)\n"
    )
    done = python("script.py")
    assert (done.returncode, done.stdout) == (0, "seeker 1.0\n"), done.stderr


def test_a_policy_that_crashes_while_it_is_made_is_refused():
    class Stillborn:
        def __init__(self):
            faulthandler.disable()
            ctypes.string_at(0)

    with pytest.raises(InputError, match="cannot make Stillborn: the preventer's constructor"):
        evaluate("paper-example", Stillborn, out="new/out")
    assert not Path("new").exists()


def test_only_the_policies_that_cannot_be_sent_play_here():
    lock, here = threading.Lock(), os.getpid()

    class CannotBeLoaded:
        def __call__(self, observation):
            return 0

        def __reduce__(self):
            return int, ("no number",)

    preventers = {
        "locked": lambda seen: int(lock.locked()),
        "unloadable": CannotBeLoaded(),
        "free": lambda seen: 0 if os.getpid() != here else None,
    }
    with pytest.warns(UserWarning, match="playing in one process") as warned:
        report = evaluate("paper-example", preventers, episodes=2)
    assert [(row.episodes, row.errors) for row in report.rows] == [(2, 0)] * 3
    assert ["locked" in str(warning.message) for warning in warned] == [True, False]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_hang_in_native_code_ends_with_the_sweep(sent):
    with running("cpenv", *SWEEP, "--preventer", "culprits:Hangs") as process:
        (file,) = wait_until(lambda: [*Path().glob("hanging-*")])
        worker = psutil.Process(int(file.name.partition("-")[2]))
        try:
            os.killpg(process.pid, sent)
            _, err = process.communicate(timeout=30)  # The worker holds this pipe too.
        except subprocess.TimeoutExpired:
            worker.kill()
            raise
    assert process.returncode == (130 if sent == signal.SIGINT else -sent)
    assert "Traceback" not in err


@pytest.mark.parametrize(("name", "method"), [("Exits", "act"), ("ExitsInC", "reset")])
def test_an_exit_in_the_callers_process_is_a_failure_that_the_resume_names(name, method):
    policy = f"culprits:{name}"
    arguments = ["--world", "paper-example", "--episodes", "1", "--first-task", "2", "--jobs", "1"]
    done = python("-m", "cpenv", "evaluate", *arguments, "--preventer", policy, "--out", "out")
    assert done.returncode == 70
    doing = "playing episode 2 of" if method == "act" else "preparing"
    assert f"unfinished: its process was ended while {doing} {policy}" in done.stderr
    resume = (
        "import cpenv; cpenv.evaluation.Report.plot = print; "
        f"cpenv.evaluate('paper-example', '{policy}', episodes=1, first_task=2, jobs=1, out='out')"
    )
    done = python("-c", f"import cpenv.evaluation; {resume}")
    assert done.returncode == 0
    assert f"died in the preventer's {method}(), while playing episode 2 of {policy}" in done.stderr
    expected = f"the preventer's {method}() ended its process with status 0"
    assert errors(read_report("out")) == {name: expected}


def test_a_policy_that_cannot_be_sent_is_given_up_after_its_second_crash():
    Path("script.py").write_text(
        "import threading, cpenv.evaluation, culprits\n"
        "cpenv.evaluation.Report.plot = print\n"
        "policy = culprits.Crashes()\n"
        "policy.lock = threading.Lock()\n"
        "cpenv.evaluate('paper-example', policy, episodes=2, first_task=2, jobs=1, out='out')\n"
    )
    runs = [python("script.py") for _ in range(3)]
    assert [run.returncode for run in runs] == [-signal.SIGSEGV, -signal.SIGSEGV, 0]
    assert "while playing episode 2 of Crashes" in runs[1].stderr
    report = read_report("out")
    assert errors(report) == {"Crashes": "the sweep's process died twice in the preventer's act()"}
    assert len(report.episodes) == 2
