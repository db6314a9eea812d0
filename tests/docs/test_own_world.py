"""The page on building a world, run as it is written."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cpenv.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "own-world.md").read_text(encoding="utf-8")


def blocks(language: str) -> list[str]:
    found = re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    assert found
    return found


@pytest.fixture(autouse=True)
def network(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("network").mkdir()
    for name, text in re.findall(r"`(network/[^`]+)`\n\n```\w*\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(text)


def test_the_python_examples_run() -> None:
    for code in blocks("python"):
        exec(code, {})


def output(arguments: list[str], capfd: pytest.CaptureFixture[str]) -> str:
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    assert ending.value.code == 0
    return capfd.readouterr().out


def test_the_commands_do_what_the_page_says(capfd: pytest.CaptureFixture[str]) -> None:
    commands = [shlex.split(line)[1:] for line in blocks("sh")[0].splitlines()]
    dicp, adicp, report = (json.loads(output([*c, "--json"], capfd)) for c in commands)
    assert (dicp["outcome"], adicp["outcome"]) == ("goal_reached", "plan_broken")
    assert adicp["valid"]
    stopped = {row["preventer"]: row["stopped"] for row in report["rows"]}
    assert stopped["dicp"] < stopped["adicp"] < 1
