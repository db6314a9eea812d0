"""A worker ends with its sweep on Windows, whose calls are imitated here."""

import subprocess
import sys

import pytest

WORKER = """
import os, sys, time, types
from cpenv.evaluation.playing import worker_program

PARENT = 4242


def open_process(access, inherit, pid):
    assert (access, pid) == ("synchronize", PARENT)
    if sys.argv[1] == "already":
        error = OSError()
        error.winerror = 87
        raise error
    return "handle"


def wait(handle, timeout):
    assert (handle, timeout) == ("handle", "infinite")
    print("waiting", flush=True)
    sys.stdin.read()


sys.modules["_winapi"] = types.SimpleNamespace(
    OpenProcess=open_process, WaitForSingleObject=wait,
    SYNCHRONIZE="synchronize", INFINITE="infinite",
)
worker_program.sys = types.SimpleNamespace(platform="win32")
worker_program.os = types.SimpleNamespace(name="nt", getppid=lambda: PARENT, _exit=os._exit)
worker_program._leave_with(PARENT)
time.sleep(10)
"""


@pytest.mark.parametrize(("parent_ends", "printed"), [("later", "waiting\n"), ("already", "")])
def test_a_worker_ends_with_its_parent(parent_ends, printed):
    ended = subprocess.run(
        [sys.executable, "-c", WORKER, parent_ends], input="", capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, printed, "")
