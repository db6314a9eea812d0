"""Starts a process in a test, and waits for what it does."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def running(*module_and_arguments, **keywords):
    command = [sys.executable, "-m", *module_and_arguments]
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | keywords
    with subprocess.Popen(command, start_new_session=True, **keywords) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
