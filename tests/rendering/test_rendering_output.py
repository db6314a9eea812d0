"""Recordings, the spectator's window, and other libraries' use of the render modes."""

import errno
import gc
from dataclasses import replace
from functools import partial

import gymnasium
import imageio.v3 as imageio
import imageio_ffmpeg
import numpy as np
import psutil
import pygame
import pytest
from frames import differ, episode, frame
from helpers import ALL_WORLDS, exits_with
from pettingzoo.test import render_test

import cpenv
from cpenv.cli import main
from cpenv.envs.parallel import aec_env
from cpenv.rendering import check_record_path, record, watch
from cpenv.rendering.frame import Painter


@pytest.fixture(autouse=True)
def unseen_window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")


def distance(first, second):
    return np.abs(first.astype(int) - second).mean()


@pytest.mark.parametrize("world", ALL_WORLDS)
def test_pettingzoos_render_test(world):
    render_test(partial(aec_env, world))


def test_gymnasiums_record_video(tmp_path):
    env = gymnasium.make("cpenv/PaperExample-v0", render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path), lambda _: True)
    env.reset(seed=0)
    steps = 1
    while not env.step(0)[2]:
        steps += 1
    env.close()
    (video,) = tmp_path.iterdir()
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] == steps + 1


def test_a_png_is_the_last_frame(tmp_path):
    scenes = episode("paper-example", 0)
    record([scenes], tmp_path / "end.PNG")
    assert not differ(imageio.imread(tmp_path / "end.PNG"), frame(scenes[-1]))


def test_a_gif_has_every_scene(tmp_path):
    scenes, path = episode("paper-example", 0), tmp_path / "-a:%d.gif"
    record([scenes], path)
    images = imageio.imread(path, mode="RGB")
    assert len(images) == len(scenes)
    assert all(distance(image, frame(s)) < 1 for image, s in zip(images, scenes, strict=True))


def test_an_mp4_runs_from_the_first_scene_to_the_last(tmp_path):
    scenes = episode("paper-example", 0)
    record([scenes], tmp_path / "film.mp4")
    _, *images = imageio_ffmpeg.read_frames(tmp_path / "film.mp4")
    ends = frame(scenes[0]), frame(scenes[-1])
    for image, (near, far) in zip((images[0], images[-1]), (ends, ends[::-1]), strict=True):
        image = np.frombuffer(image, np.uint8).reshape(near.shape)
        assert distance(image, near) < 3 < distance(image, far)


def test_columns_stand_side_by_side_and_a_short_one_waits(tmp_path):
    scenes = episode("paper-example", 0, "passive")[:3]
    record([scenes, scenes[:1], [replace(scenes[0], title="other")]], tmp_path / "three.gif")
    width, _ = Painter(scenes[0].world, upright=True).size
    images = imageio.imread(tmp_path / "three.gif", mode="RGB")
    left, middle, right = (images[:, :, x : x + width] for x in np.arange(3) * (width + 12))
    assert len(images) == 3 and not differ(left[0], middle[0])
    assert differ(left[0], left[2]) and not differ(middle[0], middle[2])
    assert differ(middle[0, :48], right[0, :48]) and not differ(middle[0, 48:], right[0, 48:])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("film.avi", r"\.gif, \.mp4, \.png"),
        ("film", r"\.gif"),
        ("absent/film.gif", "no folder"),
        ("folder.gif", "it is a folder"),
        ("x" * 300 + ".gif", "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_path_is_refused(name, cause, tmp_path):
    (tmp_path / "folder.gif").mkdir()
    with pytest.raises(cpenv.InputError, match=cause):
        check_record_path(tmp_path / name)


@pytest.mark.parametrize("columns", [[], [[]]])
def test_an_empty_recording_is_refused(columns, tmp_path):
    with pytest.raises(cpenv.InputError, match="nothing to record"):
        record(columns, tmp_path / "film.gif")


def test_a_failing_encoder_leaves_the_old_file(tmp_path, monkeypatch):
    encoder, path = tmp_path / "ffmpeg", tmp_path / "film.gif"
    encoder.write_text("#!/bin/sh\necho out of order >&2\nexit 1\n")
    encoder.chmod(0o755)
    path.write_text("old")
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: str(encoder))
    with pytest.raises(cpenv.InputError, match="out of order"):
        record([episode("paper-example", 0)], path)
    assert path.read_text() == "old"


def test_a_dead_encoder_is_reported_where_its_pipe_raises_einval(tmp_path, monkeypatch):
    def as_on_windows(surface):
        raise OSError(errno.EINVAL, "Invalid argument")

    encoder = tmp_path / "ffmpeg"
    encoder.write_text("#!/bin/sh\necho out of order >&2\nexit 1\n")
    encoder.chmod(0o755)
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: str(encoder))
    monkeypatch.setattr("cpenv.rendering.recording.pixels", as_on_windows)
    with pytest.raises(cpenv.InputError, match=r"film\.mp4: ffmpeg failed: out of order"):
        record([episode("paper-example", 0)], tmp_path / "film.mp4")


def test_memory_stays_flat_over_many_recorded_episodes(tmp_path):
    def resident_after(episodes):
        for number in episodes:
            env = cpenv.parallel_env("rovers-and-martians", render_mode="rgb_array")
            env.reset(seed=number)
            env.render()
            if number % 10 == 0:
                record([[env.scene()]], tmp_path / "frame.png")
        gc.collect()
        return psutil.Process().memory_info().rss

    warm = resident_after(range(40))
    # One frame or surface kept per episode would be 200 MB.
    assert resident_after(range(40, 140)) - warm < 40e6


def watched(monkeypatch, keys):
    """The steps that the window shows, if the spectator answers each with the next key."""
    shown, paint, keys = [], Painter.paint, iter(keys)

    def answering(painter, scene):
        shown.append(len(scene.turns))
        if key := next(keys, None):
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))
        return paint(painter, scene)

    monkeypatch.setattr(Painter, "paint", answering)
    watch(iter(episode("paper-example", 0, "passive")[:4]))
    assert not pygame.display.get_init()
    return shown


@pytest.mark.parametrize(
    ("keys", "steps"),
    [
        ("", [0, 1, 2, 3]),
        ("- ESCAPE", [0, 1]),
        ("q", [0]),
        ("SPACE RIGHT RIGHT LEFT SPACE", [0, 0, 1, 2, 1, 1, 2, 3]),
        ("LEFT RIGHT RIGHT RIGHT RIGHT q", [0, 0, 1, 2, 3, 3]),
    ],
)
def test_the_spectator_pauses_steps_and_quits(keys, steps, monkeypatch):
    assert watched(monkeypatch, [getattr(pygame, f"K_{key}", 0) for key in keys.split()]) == steps


def test_human_mode_shows_the_frame():
    env = cpenv.parallel_env("paper-example", render_mode="human")
    env.reset(seed=0)
    screen = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    env.close()
    assert not differ(screen, frame(env.scene()))


@pytest.fixture(params=["none", "silent fall-back"])
def no_display(request, monkeypatch):
    pygame.display.quit()
    for name in ("SDL_VIDEODRIVER", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pygame.display, "init", lambda: None)
    monkeypatch.setattr(pygame.display, "get_driver", lambda: "offscreen")
    if request.param != "none":
        monkeypatch.setenv("DISPLAY", "unused")


@pytest.mark.usefixtures("no_display")
def test_without_a_display_the_message_points_to_record(capsys):
    with pytest.raises(cpenv.InputError, match="--record"):
        watch(episode("paper-example", 0))
    with exits_with(2):
        main(["play", "paper-example"])
    assert "--record" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="rgb_array"):
        cpenv.parallel_env("paper-example", render_mode="human").reset(seed=0)


def test_replay_records_a_saved_episode_and_refuses_a_damaged_one(tmp_path, capfd):
    saved, picture = tmp_path / "episode.json", tmp_path / "end.png"
    with exits_with(0):
        main(["run", "paper-example", "--preventer", "passive", "--json"])
    saved.write_text(capfd.readouterr().out)
    for extra in ([], ["--record", str(picture)]):
        with exits_with(0):
            main(["replay", str(saved), *extra])
    last = replace(episode("paper-example", 0, "passive")[-1], title="passive")
    assert not differ(imageio.imread(picture), frame(last))
    saved.write_text(saved.read_text().replace("(move c1-1", "(fly c1-1"))
    with exits_with(2):
        main(["replay", str(saved), "--record", str(picture)])
    assert "step 1" in capfd.readouterr().err
