"""An environment's window lets a user do what Gymnasium's own pygame environments allow."""

import gymnasium
import numpy as np
import pygame
import pytest
from pygame.event import Event

import cpenv
from cpenv.rendering import renderer, window

ID = "cpenv/PaperExample-v0"


@pytest.fixture(autouse=True)
def unseen_window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    yield
    pygame.display.quit()


class Clock:
    """Stands in for the module `time`, and moves only when somebody sleeps."""

    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 1e-6)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(window, "time", clock)
    monkeypatch.setattr(renderer, "time", clock)
    monkeypatch.setattr(pygame.display, "get_driver", lambda: "visible")
    # A window that waits for an event, and not on this clock, would wait for ever.
    monkeypatch.delattr(pygame.event, "wait")
    return clock


def watched():
    env = gymnasium.make(ID, render_mode="human")
    env.reset(seed=0)
    return env


def screen():
    return pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)


def is_shown():
    return pygame.display.get_surface().get_width() > 1


def test_the_mode_can_change_between_any_two_frames():
    env = gymnasium.make(ID, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.set_wrapper_attr("render_mode", "human")
    assert env.render() is None and np.array_equal(screen(), first)
    env.set_wrapper_attr("render_mode", "rgb_array")
    env.step(0)
    assert not np.array_equal(env.render(), first) and np.array_equal(screen(), first)
    env.set_wrapper_attr("render_mode", "ansi")
    assert isinstance(env.render(), str)
    env.set_wrapper_attr("render_mode", "pixels")
    with pytest.raises(cpenv.InputError, match="unknown render_mode 'pixels'"):
        env.render()
    env.close()
    assert not pygame.display.get_init()


def test_the_turn_based_environment_shows_its_new_mode():
    env = cpenv.aec_env("paper-example", render_mode="ansi")
    env.reset(seed=0)
    env.unwrapped.render_mode = "rgb_array"
    assert env.render_mode == "rgb_array" and env.render().ndim == 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.make(ID, render_mode="human", max_episode_steps=9),
        lambda: cpenv.parallel_env("paper-example", render_mode="human"),
        lambda: cpenv.aec_env("paper-example", render_mode="human"),
    ],
    ids=["gymnasium", "parallel", "aec"],
)
def test_the_window_follows_render_fps(make, clock):
    env = make()
    env.reset(seed=0)
    for fps, seconds in [(2, 0.5), (25, 0.04), (0.5, 2), (0, 0), (None, 0)]:
        env.metadata["render_fps"] = fps
        start = clock.now
        env.render()
        assert clock.now - start == pytest.approx(seconds, abs=1e-4)
    env.metadata["render_fps"] = "fast"
    with pytest.raises(cpenv.InputError, match=r"render_fps must be a number.*'fast'"):
        env.render()
    assert make().metadata["render_fps"] == 2


def test_a_users_loop_gets_every_event_in_order():
    env = watched()
    sent = [
        Event(pygame.KEYDOWN, key=pygame.K_ESCAPE),
        Event(pygame.MOUSEBUTTONDOWN, button=1, pos=(3, 4)),
        Event(pygame.KEYUP, key=pygame.K_ESCAPE),
        Event(pygame.QUIT),
        Event(pygame.USEREVENT),
    ]
    for _ in range(2):
        pygame.event.clear()
        for event in sent:
            pygame.event.post(event)
        env.render()
        assert [event.type for event in pygame.event.get()] == [event.type for event in sent]
        env.render()
        assert is_shown()


def test_a_close_button_that_nobody_answers_hides_the_window():
    env = watched()
    pygame.event.post(Event(pygame.QUIT))
    env.step(0)
    env.step(0)
    env.reset(seed=0)
    assert not is_shown() and pygame.event.peek(pygame.QUIT)
    other = watched()
    other.step(0)
    other.step(0)
    assert is_shown()


def test_the_window_comes_back_after_close_or_after_pygame_quit():
    env = watched()
    first = screen()
    for close in (env.close, pygame.quit):
        close()
        env.reset(seed=0)
        assert np.array_equal(screen(), first)


@pytest.mark.parametrize("mode", ["rgb_array_list", "ansi_list"])
def test_make_vec_collects_frames_as_make_does(mode):
    envs = gymnasium.make_vec(ID, 2, render_mode=mode, max_episode_steps=5)
    single = gymnasium.make(ID, render_mode=mode)
    envs.reset(seed=3)
    single.reset(seed=4)
    for _ in range(2):
        envs.step([0, 0])
        single.step(0)
    frames = envs.render()[1]
    assert len(frames) == 3 and np.array_equal(frames, single.render())
    assert envs.render_mode == mode and envs.action_masks().any(axis=1).all()
