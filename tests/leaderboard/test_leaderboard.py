"""A user's row joins the shipped ones."""

import json
import math
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import cpenv
from cpenv.cli import main
from cpenv.evaluation import read_report
from cpenv.leaderboard import Entry, Record, add_row, read_leaderboard
from cpenv.leaderboard.entries import write_entries
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).parents[2]
VERSION_1 = ROOT / "tests" / "data" / "leaderboard-v1"
HARD = SUITES["hard"]
POLICE, ROVERS = "police-control-hard", "rovers-and-martians-hard"
QUICK = {"episodes": 6, "jobs": 1, "progress": False}
AVERAGE_ONLY = QUICK | {"worst_case": False}
IN_POLICE = AVERAGE_ONLY | {"worlds": [POLICE]}


def wait(observation):
    return 0


def entry_of(board, name):
    return next(entry for entry in board.entries if entry.name == name)


def test_the_command_prints_how_to_replay_an_exploit(tmp_path, monkeypatch, capfd):
    def output(words):
        with pytest.raises(SystemExit) as ending:
            main(words)
        assert not ending.value.code
        return capfd.readouterr().out

    monkeypatch.chdir(tmp_path)
    line = f"leaderboard --preventer adicp --name mine --track planning --world {ROVERS} --jobs 1"
    printed = output([*line.split(), "--episodes", "12", "--out", "board"])
    board = read_leaderboard("board", episodes=12)
    assert board.worst_case("mine", ROVERS) == board.worst_case("adicp", ROVERS)
    assert "Your row's worst case" in printed and "Your row's worst case against feints" in printed
    for score in ("average", "worst", "feint"):
        assert board.expected("mine", ROVERS, score) == board.expected("adicp", ROVERS, score) >= 0
    # Against feints, ADICP has no chance in these twelve tasks.
    assert board.expected("mine", ROVERS, "average") > 0
    assert board.expected("mine", ROVERS, "worst") > 0
    replayed = output(shlex.split(printed.splitlines()[-1])[1:])
    assert re.findall(r"against (\w+)\n", replayed) == ["optimal", "adversary"]
    assert re.findall(r"valid: (yes|no)\n", replayed) == ["yes", "no"]

    printed = output([*line.split(), "--episodes", "12", "--out", "board", "--no-feints"])
    assert read_leaderboard("board", episodes=12).expected("mine", ROVERS, "feint") is None
    assert "Your row's worst case," in printed and "Your row's worst case against" not in printed

    printed = output([*line.split(), "--episodes", "12", "--out", "board", "--no-worst-case"])
    assert read_leaderboard("board", episodes=12).worst_case("mine", ROVERS) is None
    assert "Your row's worst case" not in printed and "cpenv run" not in printed


def test_a_rows_figures_are_those_of_a_sweep_with_its_rivals():
    rivals = ["adicp", "adicp-consistent", "strong-adicp", "random-adicp", "random-goal-adicp"]
    quick = QUICK | {"episodes": 12}
    row = cpenv.evaluate([POLICE], ["random", *rivals], expected=True, **quick).row(
        preventer="random"
    )
    board = add_row(
        "random", name="mine", track="planning", worlds=[POLICE], worst_case=False, **quick
    )
    assert board.rate("mine", POLICE) == row.valid and board.rate("mine") is None
    assert row.difference_to_strongest < 0
    assert board.expected("mine", POLICE) == pytest.approx(row.expected, abs=1e-4)
    assert board.best_possible(POLICE).lower == pytest.approx(row.best_possible, abs=1e-4)
    regret = board.regret("mine", POLICE)
    assert regret.value == pytest.approx(row.expected_regret, abs=1e-4)
    assert regret.interval == pytest.approx(row.expected_regret_interval, abs=1e-4)
    low, high = row.difference_to_strongest_interval
    assert f"{row.difference_to_strongest:+.3f} [{low:+.3f}, {high:+.3f}]" in str(board)
    assert f"The strongest ADICP is {row.strongest_adicp} in police." in str(board)


def test_a_folder_gathers_rows_and_worlds(tmp_path):
    pattern = str(ROOT / "assets" / "{world}" / "gnn-distilled.npz")
    mine = {"name": "copy", "track": "distilled", "training_minutes": 5, "out": tmp_path}
    mine |= AVERAGE_ONLY
    add_row(pattern, worlds=HARD[:1], **mine)
    add_row(wait, track="planning", worlds=[POLICE], out=tmp_path, **QUICK)
    board = add_row(pattern, worlds=HARD[1:], **mine)

    assert board == read_leaderboard(tmp_path, episodes=6) and set(board.own) == {"copy", "wait"}
    assert board.rate("copy") == board.rate("gnn-distilled") > 0
    assert "This is a preview" in str(board)
    assert (tmp_path / "preview-6" / "leaderboard.md").read_text("utf-8") == board.to_markdown()
    assert (tmp_path / "preview-6" / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(cpenv.InputError, match="in the track distilled, not reward"):
        add_row(pattern, **mine | {"track": "reward"})


def test_a_preview_leaves_the_full_row_alone(tmp_path):
    full = Entry("wait", "planning", {POLICE: Record("cpenv/PoliceControlHard-v0", "1" * 1000)})
    write_entries(tmp_path / "leaderboard.json", [full])
    assert add_row(wait, track="planning", out=tmp_path, **IN_POLICE).rate("wait", POLICE) == 0
    assert read_leaderboard(tmp_path).rate("wait", POLICE) == 1
    assert read_leaderboard(tmp_path, episodes=7).rate("wait", POLICE) == 1


def test_a_folder_of_previews_says_how_to_show_them(tmp_path):
    short = Entry("wait", "planning", {POLICE: Record("cpenv/PoliceControlHard-v0", "1" * 20)})
    (tmp_path / "preview-20").mkdir()
    write_entries(tmp_path / "preview-20" / "leaderboard.json", [short])
    for folder in (tmp_path, tmp_path / "preview-20"):
        with pytest.raises(cpenv.InputError, match=r"add --episodes 20$"):
            read_leaderboard(folder)
        assert read_leaderboard(folder, episodes=20).rate("wait", POLICE) == 1


def test_a_finished_row_plays_anew_and_an_interrupted_one_resumes(tmp_path):
    interrupting = [True]

    def look(observation):
        if interrupting and observation["observation"].ndim == 1:
            raise KeyboardInterrupt
        return 0

    def add():
        arguments = QUICK | {"episodes": 2, "out": tmp_path}
        add_row(look, track="planning", worlds=[POLICE, ROVERS], **arguments)

    def police_episodes(run):
        return read_report(next(tmp_path.glob(f"*/episodes/*/{run}/{POLICE}"))).episodes

    with pytest.raises(KeyboardInterrupt):
        add()
    stored = police_episodes("unfinished")
    interrupting.clear()
    add()
    add()
    assert police_episodes("run-1") == stored != police_episodes("run-2")  # Their times tell.
    assert len(list(tmp_path.glob("*/episodes/*/run-*/*/episodes.jsonl"))) == 12


def test_an_interrupted_run_of_another_preventer_is_not_resumed(tmp_path):
    def interrupted(observation):
        raise KeyboardInterrupt

    mine = {"name": "mine", "track": "planning", "out": tmp_path} | IN_POLICE
    with pytest.raises(KeyboardInterrupt):
        add_row(interrupted, **mine)
    board = add_row("goal-oracle", **mine)
    assert board.rate("mine", POLICE) == board.rate("goal-oracle", POLICE) > 0
    assert "mine *" in str(board) and "mine *" not in str(add_row(wait, **mine))


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "leaderboard.tex").write_text("by hand")
    with pytest.raises(cpenv.InputError, match=r"holds leaderboard\.tex"):
        add_row(wait, track="planning", out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["by hand"]


def test_weights_that_read_the_features_stay_in_their_track():
    with pytest.raises(cpenv.InputError, match="so its track is features"):
        add_row(ROOT / "assets" / "{world}" / "ppo.npz", track="reward")


def test_only_the_features_track_shows_the_features():
    shapes = set()

    def look(observation):
        shapes.add(observation["observation"].shape)
        return 0

    for track in ("reward", "features"):
        add_row({POLICE: look}, name="look", track=track, **QUICK | {"episodes": 1})
    assert shapes == {(12, 12, 12), (12**3 + 5 + 5 * 12,)}


def test_failed_episodes_are_lost_and_named():
    def broken(observation):
        raise RuntimeError("no idea")

    with pytest.warns(UserWarning, match="6 of 6 episodes failed.*no idea"):
        board = add_row(broken, track="reward", worlds=[POLICE], **QUICK)
    assert entry_of(board, "broken").records[POLICE].errors == tuple(range(6))
    assert board.rate("broken", POLICE) == 0
    assert "6 of its episodes ended in an error" in str(board) and "not given" in str(board)


def test_a_preventer_that_ignores_the_mask_is_warned():
    def masked(observation):
        return observation["action_mask"].argmin()

    with pytest.warns(UserWarning, match=rf"in {ROVERS}, masked gave an illegal .* (\d+) of \1 "):
        add_row(masked, track="reward", worlds=[ROVERS], **QUICK)


def test_a_name_stays_text(tmp_path):
    name = "../a|b $x$ <i>_\\"
    board = add_row(
        wait, name=name, track="planning", worlds=[POLICE], out=tmp_path / "b", **AVERAGE_ONLY
    )
    assert [path.name for path in tmp_path.iterdir()] == ["b"]
    assert name in str(board) and r"../a\|b \$x\$ \<i\>\_\\" in board.to_markdown()
    assert r"\$x\$" in board.to_latex()


def test_a_users_row_survives_a_shipped_row_of_its_name(tmp_path):
    record = Record("cpenv/PoliceControlHard-v0", "1" * 1000)
    write_entries(tmp_path / "leaderboard.json", [Entry("adicp", "reward", {POLICE: record})])
    assert read_leaderboard(tmp_path).rate("adicp (yours)", POLICE) == 1


def test_version_1_of_the_file_opens():
    record = Record("cpenv/RoversAndMartiansHard-v0", "1001" * 250, (1,), 2.5)
    assert entry_of(read_leaderboard(VERSION_1), "mine") == Entry(
        "mine", "reward", {ROVERS: record}
    )
    board = read_leaderboard(VERSION_1)
    assert board.worst_case("mine", ROVERS) is None and board.exploits("mine", ROVERS) == []
    assert "Your row's average" in str(board) and "Your row's worst case" not in str(board)


def test_version_2_of_the_file_opens_with_the_new_columns_empty():
    folder = VERSION_1.with_name("leaderboard-v2")
    (stored,) = json.loads(next(folder.rglob("leaderboard.json")).read_text("utf-8"))["entries"]
    board = read_leaderboard(folder, episodes=3)
    record = entry_of(board, "idle").records[ROVERS]
    assert record.wins == stored["records"][ROVERS]["wins"]
    assert record.worst_case_wins == stored["records"][ROVERS]["worst_case_wins"]
    for score in ("average", "worst", "feint"):
        assert board.expected("idle", ROVERS, score) is board.scores("idle", ROVERS, score) is None
    assert "Your row's worst case," in str(board)


def test_several_seeds_are_one_row(tmp_path):
    pattern = str(ROOT / "assets" / "{world}" / "gnn-ppo-seed-{seed}.npz")
    arguments = AVERAGE_ONLY | {"episodes": 12, "worlds": [POLICE, ROVERS], "out": tmp_path}
    board = add_row(pattern, name="mine", track="reward", seeds=[1, 2], **arguments)
    assert board == read_leaderboard(tmp_path, episodes=12) and "mine (2 seeds)" in str(board)
    files = [pattern.format(world=POLICE, seed=seed) for seed in (1, 2)]
    sweeps = [
        cpenv.evaluate([POLICE], [file], episodes=12, jobs=1, expected=True) for file in files
    ]
    alone = np.array([[each.expected for each in sweep.episodes] for sweep in sweeps])
    assert board.scores("mine", POLICE) == pytest.approx(alone, abs=1e-4)
    assert board.expected("mine", POLICE) == pytest.approx(alone.mean(), abs=1e-4)
    assert board.scores("mine") is None and board.scores("adicp").shape == (1, 4 * 12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "written in format 4"),
        ('"1001', '"10x1', "a 0 or a 1"),
        ('"errors"', '"worst_case_wins": "10", "errors"', "each of 250 tasks"),
        ('"errors"', '"expected": [0.5], "errors"', "a number for each of 1000 tasks"),
        ('"reward"', '"magic"', "unknown track 'magic'"),
        (ROVERS, "rovers", "unknown hard world 'rovers'"),
        ("2.5", "-1", "a number from 0 on"),
        ("cpenv-leaderboard", "cpenv-results", "format"),
        ("]", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(tmp_path, old, new, message):
    good = (VERSION_1 / "leaderboard.json").read_text("utf-8")
    path = tmp_path / "leaderboard.json"
    path.write_text(good.replace(old, new), "utf-8")
    with pytest.raises(cpenv.InputError, match=f"leaderboard.json: .*{message}"):
        add_row(wait, track="planning", out=tmp_path)
    assert path.read_text("utf-8") == good.replace(old, new)


def test_a_row_of_other_tasks_is_not_paired_with_ours(tmp_path):
    text = (VERSION_1 / "leaderboard.json").read_text("utf-8").replace("Hard-v0", "Hard-v7")
    (tmp_path / "leaderboard.json").write_text(text, "utf-8")
    with pytest.raises(cpenv.InputError, match=r"Hard-v7, where the leaderboard needs .*Hard-v0"):
        read_leaderboard(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--preventer passive", "needs a --track"),
        ("--preventer passive --track reference", "unknown track 'reference'"),
        ("--preventer adicp --track planning", "has a row 'adicp' already"),
        ("--preventer passive --track planning --world police-control", "unknown hard world"),
        ("--preventer passive --track planning --episodes 1001", "has 1,000 episodes"),
        ("--preventer passive --track planning --training-minutes nan", "a number from 0 on"),
        ("--preventer {world}.npz --track reward --jobs 1", f"no model file {POLICE}.npz"),
        ("--preventer w-{seed}.npz --track reward", "list them, as in --seeds"),
        ("--preventer passive --track planning --seeds 0,1", "must hold {seed}"),
        ("--preventer w-{seed}.npz --track reward --seeds 1,1", "each only once"),
        ("--name mine --out .", "--name describes a new row"),
        ("--out nowhere", "leaderboard.json"),
    ],
)
def test_the_command_names_what_is_wrong(arguments, message, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as ending:
        main(["leaderboard", *arguments.split()])
    assert ending.value.code == 2 and message in capfd.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def follow_tutorial(tmp_path, monkeypatch, capfd):
    """Saves one of the tutorial's files, and gives the rates of the row that its command adds."""
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])

    def follow(module, episodes, *flags):
        source = re.search(rf"`{module}\.py`:\s+```python\n(.*?)```", page, re.S)[1]
        (tmp_path / f"{module}.py").write_text(source, "utf-8")
        command, name = re.search(
            rf"cpenv (leaderboard --preventer ({module}:\w+).*)", page
        ).groups()
        monkeypatch.delitem(sys.modules, module, raising=False)
        with pytest.raises(SystemExit) as ending:
            main([*command.split(), "--episodes", str(episodes), "--jobs", "1", "--json", *flags])
        sys.modules.pop(module)
        printed = capfd.readouterr()
        assert not ending.value.code and "illegal" not in printed.err
        assert read_leaderboard("board", episodes=episodes).own == (name,)
        (entry,) = (each for each in json.loads(printed.out)["entries"] if each["name"] == name)
        assert not any(record["errors"] for record in entry["records"].values())
        return entry["rates"]

    return follow


def test_the_tutorials_first_command_adds_a_row(follow_tutorial):
    assert list(follow_tutorial("mine", episodes=2)) == list(HARD)


def test_the_tutorials_guard_wins_about_a_fifth_of_its_episodes(follow_tutorial):
    assert follow_tutorial("patrol", 200, "--no-worst-case") == {
        POLICE: pytest.approx(0.2, abs=0.06)
    }


def test_the_tutorials_class_plays_a_network_in_each_world(follow_tutorial, tmp_path):
    import torch

    (tmp_path / "networks").mkdir()
    for env in map(cpenv.parallel_env, HARD):
        cells = math.prod(env.observation_space("preventer")["observation"].shape)
        scores = torch.nn.Linear(cells, env.action_space("preventer").n)
        path = tmp_path / "networks" / f"{env.world.id.removeprefix('cpenv/')}.pt"
        torch.save(torch.nn.Sequential(torch.nn.Flatten(), scores).state_dict(), path)
    assert list(follow_tutorial("trained", episodes=2)) == list(HARD)


def test_two_runs_may_fill_different_worlds_of_one_row_at_once(tmp_path):
    class Interrupting:
        def reset(self, briefing):
            if len(list(tmp_path.glob("*/episodes/*/unfinished/*/episodes.jsonl"))) == 1:
                self.other = self.other or add_row(wait, worlds=[ROVERS], **arguments)

        def act(self, observation, info):
            return 0

        other = None

    arguments = AVERAGE_ONLY | {"track": "planning", "name": "shared", "out": tmp_path}
    board = add_row(first := Interrupting(), worlds=[POLICE], **arguments)
    assert first.other and set(entry_of(board, "shared").records) == {POLICE, ROVERS}
    assert not any(record.errors for record in entry_of(board, "shared").records.values())
    assert len(list(tmp_path.glob("*/episodes/*/run-*/*/results.md"))) == 2
