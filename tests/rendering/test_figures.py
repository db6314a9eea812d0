"""Pictures for a paper: one step, the board alone, any scale, and marks that can be told apart."""

import json
from dataclasses import replace
from pathlib import Path

import imageio.v3 as imageio
import imageio_ffmpeg
import numpy as np
import pytest
from frames import board, differ, episode, frame
from helpers import ALL_WORLDS
from PIL import Image

import cpenv
from cpenv.cli import main
from cpenv.interface.scene import Scene
from cpenv.rendering import Renderer, marks, record
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.frame import Painter
from cpenv.rendering.pixels import pixels
from cpenv.rendering.view import View
from cpenv.worlds.registry import WORLDS


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def picture(scene, **framing):
    return Renderer(scene.world, "rgb_array", 2, **framing).render(scene)


def grey(image):
    return np.asarray(Image.fromarray(image).convert("L")).astype(int)


def status_of(command):
    with pytest.raises(SystemExit) as ending:
        main(command.split())
    return ending.value.code


def calls_of(method, monkeypatch):
    """The arguments of each call of a method of the canvas, from now on."""
    calls, original = [], getattr(Canvas, method)

    def noting(canvas, *arguments, **keywords):
        calls.append(arguments)
        return original(canvas, *arguments, **keywords)

    monkeypatch.setattr(Canvas, method, noting)
    return calls


@pytest.mark.parametrize("step", [0, 2, np.int64(3)])
def test_a_chosen_step_is_recorded(step):
    scenes = episode("paper-example", 0, "passive")
    record([scenes], "step.png", step=step)
    assert not differ(imageio.imread("step.png"), frame(scenes[step]))


def test_a_column_that_ended_before_the_step_shows_its_end():
    scenes = episode("paper-example", 0, "passive")
    record([scenes[:2], scenes], "step.png", step=3)
    record([scenes[1:2], scenes[3:4]], "expected.png")
    assert not differ(imageio.imread("step.png"), imageio.imread("expected.png"))


@pytest.mark.parametrize("world", [*WORLDS, "corridors"])
def test_the_board_alone_is_the_board_of_the_frame(world):
    scene = episode(world, 0, reveal=True)[1]
    alone, inside = picture(scene, board_only=True), board(scene)
    height, width, _ = inside.shape
    assert not differ(alone[4 : 4 + height, 4 : 4 + width], inside)
    assert alone.shape[1] <= width + 9
    assert not differ(alone, picture(replace(scene, title="other"), board_only=True))


def test_boards_side_by_side_keep_their_titles():
    scene = episode("paper-example", 0)[0]
    for title in ("one", "two"):
        record([[scene], [replace(scene, title=title)]], f"{title}.png", board_only=True)
    assert differ(imageio.imread("one.png"), imageio.imread("two.png"))


@pytest.mark.parametrize(
    ("world", "scale"),
    [*((world, 2) for world in [*WORLDS, "corridors"]), ("paper-example", 2.75)],
)
def test_a_larger_scale_is_the_same_picture_with_sharper_edges(world, scale):
    scene = episode(world, 0, reveal=True)[2]
    small, large = (Image.fromarray(picture(scene, scale=s)).convert("L") for s in (1, scale))
    assert large.size == tuple(round(side * scale) for side in small.size)
    shrunk = np.asarray(large.resize(small.size, Image.Resampling.BOX)).astype(int)
    assert np.abs(shrunk - np.asarray(small)).mean() < 4

    def steep_edges(image):
        return (np.abs(np.diff(np.asarray(image).astype(int))) > 120).sum()

    assert steep_edges(large) > 5 * steep_edges(small.resize(large.size, Image.Resampling.BICUBIC))
    assert differ(large, small.resize(large.size, Image.Resampling.NEAREST))


@pytest.mark.parametrize("world", ALL_WORLDS)
def test_the_smallest_scale_can_be_drawn(world):
    scene = episode(world, 0, reveal=True)[-1]
    assert picture(scene, scale=0.5).shape[0] == frame(scene).shape[0] // 2


def test_a_video_gets_even_sides_at_any_scale():
    scenes = episode("paper-example", 0)[:2]
    sides = picture(scenes[0], board_only=True, scale=0.51).shape[1::-1]
    record([scenes], "film.mp4", board_only=True, scale=0.51)
    description, *_ = imageio_ffmpeg.read_frames("film.mp4")
    assert any(side % 2 for side in sides)
    assert description["size"] == tuple(side + side % 2 for side in sides)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("old.png", {"step": 3}, "step 3: the steps run from 0 to 2"),
        ("old.png", {"step": -1}, "step must be a whole number from 0 up"),
        ("old.png", {"step": 1.0}, "step must be a whole number"),
        ("old.gif", {"step": 0}, r"must end in \.png"),
        ("old.mp4", {"step": 1}, r"must end in \.png"),
        *(
            ("old.png", {"scale": scale}, "scale must be a number from 0.5 to 8")
            for scale in (0, -1, 9, 10**400, float("nan"), float("inf"), "2", True, None)
        ),
        ("old.png", {"scale": 8}, r"pixels, .* choose a scale of at most \d"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_value_is_refused_and_the_old_file_stays(name, arguments, cause, tmp_path):
    Path(name).write_text("old")
    with pytest.raises(cpenv.InputError, match=cause):
        record([episode("paper-example", 0, "passive")[:3]] * 3, name, **arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_run_and_replay_record_the_same_figure(capfd):
    flags = "--step 2 --board-only --scale 1.5"
    assert status_of(f"run paper-example --preventer passive --json --record run.png {flags}") == 0
    Path("episode.json").write_text(capfd.readouterr().out)
    assert status_of(f"replay episode.json --record replay.png {flags}") == 0
    expected = picture(episode("paper-example", 0, "passive")[2], board_only=True, scale=1.5)
    assert not any(differ(imageio.imread(name), expected) for name in ("run.png", "replay.png"))


@pytest.mark.parametrize("command", ["run paper-example", "replay absent.json"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--step 0", "--step applies to a recording"),
        ("--board-only", "--board-only applies to a recording"),
        ("--scale 1", "--scale applies to a recording"),
        ("--record a.gif --step 1", "must end in .png"),
        ("--record a.png --scale 0", "from 0.5 to 8"),
    ],
)
def test_bad_flags_are_refused_before_the_episode(command, flags, cause, capfd):
    assert status_of(f"{command} {flags}") == 2
    output = capfd.readouterr()
    assert cause in output.err and output.out == ""


def test_a_step_past_the_end_does_not_cost_the_episode(capfd):
    assert status_of("run paper-example --goal 0 --json --record a.png --step 4") == 2
    output = capfd.readouterr()
    assert "from 0 to 3" in output.err and len(json.loads(output.out)["steps"]) == 3


def with_candidates(scene, candidates):
    belief = (1 / len(scene.task.goals),) * len(scene.task.goals)
    return replace(scene, explanation=cpenv.Explanation(scene.state, belief, candidates))


@pytest.mark.parametrize("world", [*WORLDS, "corridors"])
@pytest.mark.parametrize("true_goal", [None, 0])
def test_a_dropped_goal_differs_in_grey_on_the_board_and_in_the_panel(world, true_goal):
    scene = replace(episode(world, 0)[0], goal=true_goal)
    live, dropped = with_candidates(scene, (0, 1)), with_candidates(scene, (1,))
    panel = np.s_[:, 16 + Painter(scene.world).sheet.size[0] :]
    for draw in (lambda s: picture(s, board_only=True), lambda s: frame(s)[panel]):
        assert (np.abs(grey(draw(live)) - grey(draw(dropped))) > 100).sum() > 80


def test_a_live_badge_is_solid_and_a_dropped_one_is_hollow():
    view = View(with_candidates(episode("paper-example", 0)[0], (0,)))
    lightness = []
    for goal in (0, 1):
        canvas = Canvas.blank((12, 12))
        marks.goal_badge(canvas, view, goal, (6, 6))
        lightness.append(np.median(grey(pixels(canvas.surface))))
    assert lightness[0] < 80 and lightness[1] > 220


def test_agents_in_a_large_city_are_as_large_as_in_a_small_one(monkeypatch):
    icons, sizes = calls_of("icon", monkeypatch), []
    for side in (12, 32):
        world = cpenv.load_world("police-control", width=side, height=side, booths=2, stations=14)
        icons.clear()
        picture(Scene(world, world.task(0)), board_only=True)
        sizes.append({name: size for name, _, size, *_ in icons})
    assert all(sizes[1][name] >= sizes[0][name] for name in ("fugitive", "patrol", "train"))


@pytest.mark.parametrize(
    ("name", "options"), [("painted-blocks-hard", {}), ("painted-blocks", {"blocks": 12})]
)
def test_twelve_blocks_fill_their_board(name, options, monkeypatch):
    world, boxes = cpenv.load_world(name, **options), calls_of("box", monkeypatch)
    painter = Painter(world, board_only=True)
    for number in range(5):
        boxes.clear()
        painter.paint(Scene(world, world.task(number)))
        blocks = [area for area, *_ in boxes if area.width == area.height > 30]
        assert len(blocks) == 12 and 12 * blocks[0].width > 0.6 * painter.sheet.size[0]


@pytest.mark.parametrize("upright", [False, True])
def test_a_policys_name_stays_on_one_line_of_the_frame(upright, monkeypatch):
    name, texts = "my-package.preventers:adicp-consistent", calls_of("text", monkeypatch)
    scene = replace(episode("paper-example", 0)[0], title=name)
    Painter(scene.world, upright).paint(scene)
    assert name in [text for text, *_ in texts]
