"""`scripts/run` leaves nothing in the way of a second try, and the dependencies' floors hold."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]

FAKE_PYTHON = """#!/bin/sh
case "$1 $2" in
  "--version ") echo "Python {version}" ;;
  "-c "*) exec "{python}" -c "import sys; sys.version_info = {version_info}; $2" ;;
  "-m venv")
    for folder; do :; done
    mkdir -p "$folder/bin" && cp "$0" "$folder/bin/python"
    printf '#!/bin/sh\\necho {version}\\n' > "$folder/bin/cpenv" && chmod +x "$folder/bin/cpenv" ;;
  "-m pip") exit {pip_status} ;;
esac
"""


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


def fake_python(path, version, installs):
    """A program that answers as a Python of that version would. Its `cpenv` prints the version."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = FAKE_PYTHON.format(
        version=version,
        version_info=tuple(map(int, version.split("."))),
        python=sys.executable,
        pip_status=0 if installs else 1,
    )
    path.write_text(text)
    path.chmod(0o755)
    return path


def run(clone, version, installs):
    python = fake_python(clone / f"python{version}", version, installs)
    variables = {**os.environ, "PYTHON": str(python)}
    return subprocess.run([clone / "scripts/run"], env=variables, capture_output=True, text=True)


def test_an_old_python_is_refused_before_anything_is_made(clone):
    refused = run(clone, "3.9.6", installs=False)
    assert refused.returncode == 2 and not (clone / ".venv").exists()
    assert "needs Python 3.11 or later" in refused.stderr and "is Python 3.9.6" in refused.stderr


def test_a_failed_install_leaves_room_for_another_python(clone):
    assert run(clone, "3.99.0", installs=False).returncode == 1
    assert run(clone, "3.12.1", installs=True).stdout == "3.12.1\n"


def test_an_environment_of_an_old_python_is_made_anew(clone):
    fake_python(clone / ".venv/bin/python", "3.10.4", installs=False)
    assert run(clone, "3.12.1", installs=True).stdout == "3.12.1\n"


def test_no_typer_is_admitted_that_fails_beside_a_new_click():
    """Before 0.18, a missing argument ends in a traceback."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (typer,) = (each for each in map(Requirement, project["dependencies"]) if each.name == "typer")
    assert list(typer.specifier.filter(["0.16.1", "0.17.5", "0.18.0"])) == ["0.18.0"]
