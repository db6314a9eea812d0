"""Every example episode of the README and the manual shows what its caption says."""

import re
import runpy
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
from helpers import exits_with

from cpenv.cli import main
from cpenv.planning import Planner
from cpenv.rendering import record
from cpenv.strips.sight import is_seen
from cpenv.strips.state import NO_ACTION
from cpenv.worlds.registry import entries

ROOT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
PICTURES = runpy.run_path(str(ROOT / "scripts" / "make_media.py"))["PICTURES"]

CAPTIONS = {
    "paper-example.gif": "DICP waits and is too late; ADICP anticipates and blocks the bridge",
    "police-control.gif": "ADICP sets off before it knows the goal, and then blocks the only way "
    "to the station. DICP, which is not shown, waits in the same episode and lets the fugitive "
    "escape.",
    "painted-blocks.gif": "ADICP fetches a bucket before it knows the word, and then paints the L "
    "of LAST. DICP, which is not shown, waits in the same episode and lets the arm finish.",
    "rovers-and-martians.gif": "ADICP steals one sample before it knows the experiment, and then "
    "steals the sample that the rover needs. DICP, which is not shown, waits in the same episode "
    "and lets the rover finish.",
    "human-resources.gif": "ADICP sets off before it knows the graduate, and then thwarts the "
    "university of g40. DICP, which is not shown, waits in the same episode and lets the company "
    "hire.",
    "police-control-hard.gif": "`bayes-optimal` gets to the fugitive's station first.",
    "painted-blocks-hard.gif": "`bayes-optimal` paints the I of AIR.",
    "rovers-and-martians-hard.gif": "`bayes-optimal` steals the sample s4 just before the rover "
    "can collect it.",
    "human-resources-hard.gif": "`bayes-optimal` thwarts the university of g25 just before the "
    "hiring.",
    "exploit.gif": "The route of the `optimal` fugitive gives its station away, and "
    "`bayes-optimal` gets there first. The `adversary` takes a route of the same length that could "
    "also lead to another station, and the patrol guards the wrong one.",
    "cameras.gif": "The patrol never sees the fugitive. Every shortest way to four of the stations "
    "passes a camera in the second step, so when that camera shows nothing, the patrol heads for "
    "the fifth.",
    "print-figure.png": "four of the five goals are still live after three steps. DICP has not "
    "moved, and ADICP is three tiles nearer to their stations.",
}
"""What the tests below hold each picture to. Whoever changes a caption must look at its test."""


@cache
def played(picture, preventer):
    return PICTURES[picture].episode(preventer)


def actions(scenes):
    """What the preventer did, without its waits."""
    last = scenes[-1]
    taken = (turn.preventer for turn in last.turns if turn.preventer_applied)
    return [last.task.game.name(action) for action in taken if action != NO_ACTION]


def anticipated(scenes):
    """What the preventer did while it had several live goals and no counterplan."""
    return [
        scene.task.game.name(scene.turns[-1].preventer)
        for scene in scenes[1:]
        if scene.explanation.target is None
        and len(scene.explanation.candidates) > 1
        and scene.turns[-1].preventer != NO_ACTION
    ]


def ending(scenes):
    """The true goal, the preventer's last act, and the seeker's action that failed."""
    last = scenes[-1]
    assert last.valid and not last.turns[-1].seeker_applied
    failed = last.task.game.name(last.turns[-1].seeker)
    return last.world.goal_name(last.task, last.goal), actions(scenes)[-1], failed


def assert_dicp_waits_and_loses(picture):
    scenes = played(picture, "dicp")
    assert not anticipated(scenes) and scenes[-1].outcome == "goal_reached"


def test_every_picture_of_an_episode_has_a_caption_that_is_tested():
    shown = set()
    for page, text in PAGES.items():
        for name in re.findall(r"media/([\w-]+\.(?:gif|png))", text):
            if name.endswith(".gif") or name in PICTURES:
                assert CAPTIONS[name] in " ".join(text.split()), f"{name} in {page}"
                shown.add(name)
    assert shown == CAPTIONS.keys() == PICTURES.keys()


def is_same_picture(first, second):
    """A GIF's palette shifts many pixels a little, but another step changes some of them much."""
    return (np.abs(first.astype(np.int16) - second).max(axis=2) > 96).sum() < 30


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_that_of_its_episode(name, tmp_path):
    """If this fails after a change to the drawing, run scripts/make_media.py."""
    picture, path = PICTURES[name], ROOT / "docs" / "media" / name
    columns = picture.columns()
    framing = {"step": picture.step, "board_only": picture.board_only, "scale": picture.scale}
    record(columns, tmp_path / "now.png", **framing)
    frames = imageio.imread(path, index=..., mode="RGB")
    assert len(frames) == (max(map(len, columns)) if picture.step is None else 1)
    now = imageio.imread(tmp_path / "now.png")
    assert is_same_picture(frames[-1], now)
    assert not any(is_same_picture(earlier, now) for earlier in frames[:-1])
    assert path.stat().st_size < 3e6


@pytest.mark.parametrize(
    ("world", "early_action", "expected_ending"),
    [
        (
            "paper-example",
            "(move c5-2 c4-2)",
            ("station c1-5", "(move c4-2 c3-2)", "(move c2-2 c3-2)"),
        ),
        (
            "police-control",
            "(move c10-7 c10-6)",
            ("station c2-3", "(move c4-4 c3-4)", "(move c3-5 c3-4)"),
        ),
        ("painted-blocks", "(take-bucket room1)", ("LAST", "(paint l room0)", "(pick-up l)")),
        ("rovers-and-martians", "(steal s2 w5)", ("s1 + o2", "(steal s1 w9)", "(collect s1 w9)")),
        (
            "human-resources",
            "(visit u9 u5)",
            ("hire g40", "(thwart u1)", "(hire g40 team0 u1 bin8)"),
        ),
    ],
)
def test_adicp_anticipates_and_blocks_where_dicp_is_too_late(world, early_action, expected_ending):
    scenes = played(f"{world}.gif", "adicp")
    assert early_action in anticipated(scenes) and ending(scenes) == expected_ending
    assert_dicp_waits_and_loses(f"{world}.gif")


@pytest.mark.parametrize(
    ("world", "expected_ending"),
    [
        ("police-control-hard", ("station c9-8", "(move c9-7 c9-8)", "(move c10-8 c9-8)")),
        ("painted-blocks-hard", ("AIR", "(paint i room1)", "(stack a i)")),
        ("rovers-and-martians-hard", ("s1 + s4", "(steal s4 w2)", "(collect s4 w2)")),
        ("human-resources-hard", ("hire g25", "(thwart u2)", "(hire g25 team0 u2 bin4)")),
    ],
)
def test_only_the_best_preventer_blocks_just_in_time(world, expected_ending):
    scenes = played(f"{world}.gif", "bayes-optimal")
    assert ending(scenes) == expected_ending and scenes[-1].turns[-2].preventer != NO_ACTION
    assert not any(played(f"{world}.gif", other)[-1].valid for other in ("reactive", "open-loop"))


def test_the_print_figure_shows_adicp_ahead_of_dicp():
    dicp, adicp = (played("print-figure.png", name)[:4] for name in ("dicp", "adicp"))
    last = adicp[-1]
    live = [last.world.goal_name(last.task, goal) for goal in last.explanation.candidates]
    assert live == [f"station {tile}" for tile in ("c9-8", "c9-9", "c8-8", "c7-7")]
    assert dicp[-1].explanation.candidates == last.explanation.candidates
    assert len(last.task.goals) == 5 and actions(dicp) == []
    assert actions(adicp) == ["(move c3-8 c4-8)", "(move c4-8 c5-8)", "(move c5-8 c6-8)"]


def test_the_exploit():
    won, lost = PICTURES["exploit.gif"].columns()
    assert ending(won) == ("station c1-7", "(move c2-7 c1-7)", "(move c1-8 c1-7)")
    assert won[-1].explanation.candidates == (won[-1].goal,) and len(won) == len(lost)
    assert lost[-1].outcome == "goal_reached" and actions(lost)[-1] == "(move c3-6 c2-6)"
    live = [lost[-1].world.goal_name(lost[-1].task, g) for g in lost[-1].explanation.candidates]
    assert live == ["station c1-7", "station c2-6"]


def test_the_readmes_episode():
    """`cpenv run police-control-hard --seed 255`.

    ADICP drives toward the stations for five steps before it knows which one the fugitive wants,
    and then gets there first, for a lasting block.
    """
    scenes = replace(PICTURES["police-control-hard.gif"], number=255).episode("adicp")
    assert anticipated(scenes) == [f"(move c{x}-8 c{x + 1}-8)" for x in range(3, 8)]
    assert scenes[6].explanation.candidates == (scenes[6].goal,)
    assert ending(scenes) == ("station c7-7", "(move c7-8 c7-7)", "(move c7-6 c7-7)")


def commands():
    """Each `cpenv run` of the pages that names a seed or a goal of a built-in world."""
    found = {}
    for page, text in PAGES.items():
        for line in re.findall(r"cpenv (run [^`#>|\n]*)", text.replace("\\\n", " ")):
            words = shlex.split(line)
            if words[1] in entries() and re.search(r"--(seed|goal) \d", line):
                key = tuple(word for word in words if word not in ("--render", "--json"))
                found.setdefault(key, f"{page}: {' '.join(words)}")
    return [pytest.param(words, id=place) for words, place in found.items()]


@pytest.mark.parametrize("words", commands())
def test_the_preventer_wins_in_an_example_command(words, tmp_path, monkeypatch, capfd):
    """Of several preventers, the last one is the example. A review is of a loss."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    saved = re.findall(r"`(\w+\.py)`:\s+```python\n(.*?)```", PAGES["docs/tutorial.md"], re.S)
    for name, source in saved:
        Path(name).write_text(source, "utf-8")
    monkeypatch.setattr("cpenv.rendering.record", lambda *arguments, **framing: None)
    with exits_with(0):
        main(list(words))
    verdicts = re.findall(r"^objective \w+: (.*) \(", capfd.readouterr().out, re.M)
    if "adversary" in words:  # Such a command shows an exploit.
        assert verdicts.pop() == "the seeker wins"
    is_mistake = "--review" in words
    assert verdicts[-1] == ("the seeker wins" if is_mistake else "the preventer wins")


def test_the_patrol_wins_by_what_it_did_not_see():
    scenes = played("cameras.gif", "bayes-optimal")
    last, task = scenes[-1], scenes[-1].task
    assert last.valid and last.unseen == set(range(1, len(scenes)))
    assert [len(scene.explanation.candidates) for scene in scenes[1:4]] == [5, 5, 1]
    planner = Planner(task)
    for goal, literals in enumerate(task.goals):
        graph = planner.graph(task.initial, literals)
        second_steps = [a for child in graph.edges(0).values() for a in graph.edges(child)]
        assert all(is_seen(task, action) for action in second_steps) == (goal != last.goal)
