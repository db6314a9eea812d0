"""`cpenv export --tasks`, and the other commands on a set."""

import json
from pathlib import Path

import pytest
from set_samples import make_set

import cpenv
from cpenv.cli import main
from cpenv.evaluation.episode_file import read_episode
from cpenv.strips.pddl import read_folder
from cpenv.worlds.registry import WORLDS

DETERMINISTIC = ["dicp", "adicp", "adicp-consistent", "strong-adicp", "reactive", "bayes-optimal"]


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        out, err = capfd.readouterr()
        assert ending.value.code == status, err
        return err if status else out

    return run


@pytest.mark.parametrize("world", WORLDS)
def test_an_exported_set_plays_as_its_world_does(command, world):
    assert command(f"export {world} --seed 2 --tasks 2 --out set").startswith("wrote tasks 2 to 3")
    ours, theirs = (
        [
            (e.goal, e.outcome, e.valid, e.steps, e.value and round(e.value, 9))
            for e in cpenv.evaluate(
                played, DETERMINISTIC, first_task=2, episodes=2, jobs=1
            ).episodes
        ]
        for played in (world, "set")
    )
    assert ours == theirs and all(outcome for _, outcome, *_ in ours)


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def test_export_extends_a_set_and_overwrites_nothing(command):
    command("export police-control --seed 9 --tasks 2 --out set")
    command("export police-control --seed 9 --tasks 3 --out set")
    assert [cpenv.load_world("set").folder_of(n) for n in (0, 2)] == ["task-9", "task-11"]
    before = contents("set")
    refusal = command("export police-control --option width=9 --tasks 12 --out set", 2)
    assert "task-9" in refusal and "exists with other content" in refusal
    assert "is a task folder" in command("export police-control --tasks 2 --out set/task-9", 2)
    assert "tasks must be a whole number" in command("export police-control --tasks 0 --out set", 2)
    assert contents("set") == before


def test_export_can_leave_the_true_goal_open(command):
    command("export paper-example --tasks 1 --no-true-goal --out set")
    assert cpenv.load_world("set").true_goal_of(0) is None
    assert "not both" in command("export paper-example --no-true-goal --goal 1 --out one", 2)


def test_a_sets_task_is_exported_as_its_folder_has_it(command):
    make_set(Path("set"))
    command("export set --seed 2 --out one")
    assert read_folder(Path("one")) == read_folder(Path("set/t3"))


def test_an_episode_file_names_its_folder(command):
    make_set(Path("set"))
    assert "set, episode 8 (t10): adicp" in command("run set --seed 8")
    episode = json.loads(command("run set --seed 7 --option hold_back=1 --json"))
    assert episode["folder"] == "t3"
    Path("episode.json").write_text(json.dumps(episode))
    assert read_episode("episode.json")[-1].outcome == episode["outcome"]
    Path("episode.json").write_text(json.dumps(episode | {"folder": "t1"}))
    with pytest.raises(cpenv.InputError, match=r"played in the folder 't1', but .* is in 't3'"):
        read_episode("episode.json")


@pytest.mark.parametrize("how", ["--method distil", "--features"])
def test_a_preventer_trained_on_a_set_plays_the_held_back_folders(command, how):
    make_set(Path("set"))
    command(f"train set --option hold_back=2 {how} --steps 64 --rounds 1 --width 8 --out run")
    options = {"hold_back": 2, "only_held_back": True}
    row = cpenv.evaluate("set", "run/weights.npz", episodes=2, options=options, jobs=1).row()
    assert (row.folders, row.errors) == (2, 0)


@pytest.mark.parametrize("name", ["two\nlines", "red\x1b[31m", "back\rwards"])
def test_a_folders_name_stays_text(command, capfd, name):
    command("export police-control --tasks 2 --out set")
    folder = min(Path("set").iterdir()).rename(Path("set", name))
    (folder / "hyps.dat").write_text("(no-such-fact)\n")
    for line in ("check set", "check set --json", "run set"):
        with pytest.raises(SystemExit):
            main(line.split())
        printed = "".join(capfd.readouterr())
        assert "no-such-fact" in printed and "\x1b" not in printed and "\r" not in printed
        if line == "check set":
            assert printed.count("problem:") == 1 and name not in printed
