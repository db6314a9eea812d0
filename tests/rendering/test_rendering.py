"""What frames show, and what they keep hidden."""

import copy
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pygame
import pytest
from frames import LONG, board, corridors, differ, episode, frame, world_of
from helpers import ALL_WORLDS, named, random_actions
from pygame import Rect

import cpenv
from cpenv.interface.scene import Scene
from cpenv.rendering import Renderer, marks
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.facts import FactBoard
from cpenv.rendering.frame import Painter, board_type
from cpenv.rendering.network import Lattice
from cpenv.rendering.text import ELLIPSIS, fit, lettering, text_width
from cpenv.rendering.view import View
from cpenv.simulation.endings import PREVENTER_REWARD
from cpenv.worlds.registry import WORLDS


@pytest.mark.parametrize("world", [*ALL_WORLDS, "corridors"])
def test_the_board_changes_with_every_step_and_keeps_its_size(world):
    shapes = set()
    for number in range(2):
        played = episode(world, number, "passive")
        boards = [board(scene) for scene in played]
        assert all(differ(*pair) for pair in pairwise(boards))
        shown = [*played, *episode(world, number, reveal=True)]
        shapes |= {frame(scene).shape for scene in (shown[0], shown[-1], played[-1])}
    ((height, width, channels),) = shapes
    assert (height % 2, width % 2, channels) == (0, 0, 3)


def test_the_agents_are_drawn_on_their_tiles():
    env = cpenv.parallel_env("paper-example", render_mode="rgb_array")
    env.reset(seed=0)
    env.step(named(env, "north", "west"))
    tiles = board(env.scene())[4:444, 24:464].reshape(5, 88, 5, 88, 3).astype(int)
    red, blue = tiles[..., 0], tiles[..., 2]
    orange, navy = (red - blue > 150).sum(axis=(1, 3)), (blue - red > 150).sum(axis=(1, 3))
    assert np.argwhere(orange > 500).tolist() == [[3, 0]]
    assert np.argwhere(navy > 500).tolist() == [[3, 3]]


def test_the_worked_example_shades_the_landmarks_of_figure_3():
    image = board(episode("paper-example", 0, "adicp")[1])

    def colour(column, row):
        return "#" + bytes(image[4 + (5 - row) * 88 + 50, 24 + (column - 1) * 88 + 6]).hex()

    weights = {(1, 5): 1, (5, 5): 1, (5, 1): 1, (3, 2): 2, (3, 3): 2, (3, 4): 2}
    assert marks.shade(1 / 9) != marks.shade(2 / 9)
    for tile in np.ndindex(5, 5):
        tile = (tile[0] + 1, tile[1] + 1)
        found = {weight for weight in (1, 2) if colour(*tile) == marks.shade(weight / 9)}
        assert found == ({weights[tile]} if tile in weights else set())


@pytest.mark.parametrize(
    ("world", "number"),
    [
        ("police-control", 382),
        ("painted-blocks", 141),
        ("rovers-and-martians", 165),
        ("human-resources", 103),
    ],
)
def test_each_part_of_an_explanation_shows_on_the_board(world, number):
    explained = episode(world, number, "adicp")[1:]
    nothing = {"landmarks": {}, "centroid": None, "target": None, "counterplan": ()}
    for part, empty in nothing.items():
        assert any(
            differ(
                board(scene),
                board(replace(scene, explanation=replace(scene.explanation, **{part: empty}))),
            )
            for scene in explained
            if getattr(scene.explanation, part)
        ), part


def test_the_panel_tells_apart_outcomes_interference_beliefs_and_chances():
    scene = episode("paper-example", 0, "adicp")[1]
    why = cpenv.Explanation(scene.task.initial, (0.5, 0.5, 0.0), (0, 1))
    failed = scene.turns[0]._replace(seeker_applied=False)
    variants = [replace(scene, outcome=outcome) for outcome in (None, *PREVENTER_REWARD)]
    variants += [replace(scene, turns=(failed._replace(interfered=i),)) for i in (False, True)]
    for changes in ({}, {"chance": 0.0}, {"chance": 0.6}, {"belief": (0.4, 0.6, 0.0)}):
        variants.append(replace(scene, explanation=replace(why, **changes)))
    assert len({frame(variant).tobytes() for variant in variants}) == len(variants)


@pytest.mark.parametrize("world", [*WORLDS, "corridors"])
@pytest.mark.parametrize("reveal", [False, True])
def test_the_true_goal_shows_only_on_request(world, reveal):
    env = cpenv.parallel_env(world_of(world), render_mode="rgb_array", reveal=reveal)
    films = []
    for goal in (0, 1):
        observations, _ = env.reset(seed=3, options={"goal": goal})
        first = env.render()
        env.step(random_actions(observations, np.random.default_rng(0)))
        films.append([first, env.render()])
    assert [differ(*pair) for pair in zip(*films, strict=True)] == [reveal, reveal]


@pytest.mark.parametrize("world", [*WORLDS, "corridors"])
def test_a_frame_does_not_depend_on_earlier_ones(world):
    shown = [*episode(world, 0, reveal=True), *episode(world, 1, "passive")]
    renderer = Renderer(shown[0].world, "rgb_array", 2)
    kept = [renderer.render(scene) for scene in shown]
    for at in (0, 1, -2):
        assert not differ(kept[at], frame(shown[at]))


@pytest.mark.parametrize("world", WORLDS)
def test_illegal_actions_are_drawn_too(world):
    env = cpenv.parallel_env(world, render_mode="rgb_array", allow_replanning=True, max_cycles=60)
    rng, failures = np.random.default_rng(0), 0
    for seed in range(2):
        observations, _ = env.reset(seed=seed)
        while env.agents:
            actions = random_actions(observations, rng)
            if rng.random() < 0.3:
                actions = {agent: int(rng.integers(env.action_space(agent).n)) for agent in actions}
            observations, _, _, _, infos = env.step(actions)
            failures += infos["seeker"]["illegal"]
            assert env.render().std() > 10
    assert failures


@pytest.fixture
def lettered(monkeypatch):
    """Each line of text that is drawn, with its ink's rectangle and whether that is in bounds."""
    lines, draw = [], Canvas.text

    def text(canvas, text, at, size, colour="#000000", bold=False, anchor="center"):
        area = draw(canvas, text, at, size, colour, bold, anchor)
        ink = lettering(text, size, colour, bold).get_bounding_rect(128).move(area.topleft)
        inside = canvas.surface.get_rect().contains(ink)
        lines.append((text, ink.move(canvas.surface.get_abs_offset()), inside))
        return area

    monkeypatch.setattr(Canvas, "text", text)
    return lines


@pytest.mark.parametrize(
    ("world", "options"),
    [
        *((world, {}) for world in [*ALL_WORLDS, "corridors"]),
        ("police-control", {"width": 32, "height": 32, "booths": 2, "stations": 14}),
        ("police-control", {"width": 6, "height": 1, "booths": 1, "stations": 1, "river": 0}),
        ("painted-blocks", {"blocks": 4, "rooms": 1, "buckets": 0}),
        ("painted-blocks", {"blocks": 14, "max_letters": 3, "min_towers": 4, "words": 2}),
        ("rovers-and-martians", {"waypoints": 25, "samples": 14, "experiments": 15}),
        ("rovers-and-martians", {"waypoints": 3, "extra_edges": 0, "samples": 12, "views": 3}),
        ("rovers-and-martians", {"objectives": 0, "cameras": 0}),
        ("human-resources", {"graduates": 120, "candidates": 30, "teams": 2, "bins": 4}),
        ("human-resources", {"universities": 1, "extra_edges": 0, "candidates": 12, "slots": 1}),
    ],
    ids=str,
)
def test_no_text_is_cut_off_or_overlaps(world, options, lettered):
    for number, upright, board_only in [(0, False, False), (1, True, False), (1, False, True)]:
        played = episode(world, number, reveal=True, **options)
        for scene in (played[0], played[1], played[len(played) // 2], played[-1]):
            painter = Painter(scene.world, upright, board_only=board_only)
            lettered.clear()
            painter.paint(scene)
            # A card that is drawn again covers its own earlier text.
            lines = {(text, tuple(ink)) for text, ink, _ in lettered}
            assert len(lines) > (5 if board_only else 10)
            assert [text for text, _, inside in lettered if ELLIPSIS in text or not inside] == []
            clashes = [(a, b) for a, b in combinations(lines, 2) if Rect(a[1]).colliderect(b[1])]
            assert clashes == []


def test_text_is_wrapped_then_shrunk_then_shortened():
    assert fit("one two", (200, 20), 13, False) == (("one two",), 13)
    assert fit("one two", (40, 40), 13, False) == (("one", "two"), 13)
    lines, size = fit("one two", (text_width("one two", 11), 20), 13, False)
    assert lines == ("one two",) and 11 <= size < 13
    lines, size = fit("x" * 100_000, (90, 30), 13, False)
    assert lines[-1].endswith(ELLIPSIS) and all(text_width(line, size) <= 90 for line in lines)


@pytest.mark.parametrize(
    "title", ["a\0b", "a\ud800", "\u200b", "\u0301", "警察 🚓", "x" * 9999], ids=range(6)
)
def test_any_title_can_be_drawn(title):
    scene = episode("paper-example", 0)[0]
    titled, plain = frame(replace(scene, title=title)), frame(scene)
    assert differ(titled[:52], plain[:52]) and not differ(titled[52:], plain[52:])


def test_of_many_goals_the_likeliest_and_the_true_one_are_listed():
    scene = episode("corridors", 0)[0]
    belief = tuple(goal / 190 for goal in range(20))
    scene = replace(scene, explanation=cpenv.Explanation(scene.state, belief, (19,)))
    assert View(scene).leading_goals(3) == [17, 18, 19]
    assert View(replace(scene, goal=2)).leading_goals(3) == [2, 18, 19]


@pytest.mark.parametrize(("waypoints", "tasks"), [(10, 60), (25, 3)])
def test_no_path_runs_through_another_waypoint(waypoints, tasks):
    world = cpenv.load_world("rovers-and-martians", waypoints=waypoints)
    lattice = Lattice.seating(waypoints, (160, 120), 640)
    for number in range(tasks):
        paths = world.facts(world.task(number).initial)["path"]
        at = lattice.arrange(world.waypoints, paths, Rect((0, 0), lattice.size))
        cards = {name: Rect(centre, (0, 0)).inflate(90, 60) for name, centre in at.items()}
        assert not any(a.colliderect(b) for a, b in combinations(cards.values(), 2))
        assert all(Rect((0, 0), lattice.size).contains(card) for card in cards.values())
        for a, b in paths:
            assert {name for name, card in cards.items() if card.clipline(at[a], at[b])} == {a, b}


def test_a_drawing_is_found_beside_the_world_or_its_base():
    police = cpenv.load_world("police-control")
    variant = copy.copy(police)
    variant.__class__ = type("Variant", (type(police),), {"__module__": "__main__"})
    assert board_type(variant).__module__ == "cpenv.worlds.police_control.drawing"
    assert board_type(cpenv.load_world(corridors())) is FactBoard


def test_facts_that_do_not_fit_are_counted(lettered):
    world = cpenv.load_world(corridors())
    everything = (1 << world.game.dynamic_facts) - 1
    frame(Scene(world, replace(world.task(0), initial=everything)))
    width, _ = FactBoard.measure(world).size
    texts = [text for text, ink, _ in lettered if ink.x < width]
    shown = sum(text == "hall" or text.startswith(LONG) for text in texts)
    more = [int(text.split()[0]) for text in texts if text.endswith(" more")]
    assert more and shown + sum(more) == world.game.dynamic_facts - 2


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_after_rendering_goes_on(duplicate):
    env = cpenv.parallel_env("paper-example", render_mode="rgb_array")
    env.reset(seed=0)
    before, twin = env.render(), duplicate(env)
    for each in (env, twin):
        each.step(named(each, "north", "west"))
    assert differ(before, env.render()) and not differ(env.render(), twin.render())


def test_drawing_survives_another_library_quitting_pygame():
    scene = episode("paper-example", 0)[0]
    before = frame(scene)
    for number in range(2):
        pygame.quit()
        pygame.font.init()
        assert differ(frame(replace(scene, title=f"new text {number}")), before)
    assert not differ(frame(scene), before)


def test_pygame_is_imported_late_and_starts_silently():
    script = """
import sys, cpenv
env = cpenv.parallel_env("paper-example", render_mode="rgb_array")
env.reset(seed=0)
env.step({"seeker": 0, "preventer": 0})
assert "pygame" not in sys.modules
assert env.render().std() > 10
import pygame
assert not pygame.display.get_init() and not pygame.mixer.get_init()
assert "matplotlib" not in sys.modules
"""
    unset = ("PYGAME_HIDE_SUPPORT_PROMPT", "SDL_VIDEODRIVER", "DISPLAY")
    variables = {name: value for name, value in os.environ.items() if name not in unset}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
