"""`cpenv play`, driven through pygame's event queue."""

import sys
from itertools import chain
from types import SimpleNamespace

import pygame
import pytest
from cpenv_agents.bayes import BayesOptimal
from helpers import exits_with
from pygame import Rect
from pygame.event import Event
from slow_search import searching_until

import cpenv
from cpenv.cli import main
from cpenv.core.errors import LimitError
from cpenv.rendering.frame import Painter
from cpenv.rendering.menu import Menu
from cpenv.rendering.panel import ending_of
from cpenv.rendering.player import Player
from cpenv.rendering.style import PREVENTER_COLOUR
from cpenv.rendering.window import Window


def key(name):
    return Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{name}"), unicode="")


def keys(names):
    return [key(name) for name in names.split()]


def typed(text):
    return [Event(pygame.KEYDOWN, key=ord(letter), unicode=letter) for letter in text]


def click(position, button=pygame.BUTTON_LEFT):
    return Event(pygame.MOUSEBUTTONDOWN, pos=position, button=button)


@pytest.fixture
def play(monkeypatch, capsys):
    """Run the command on some events, and close the window when they run out.

    An event may be a function of the menu in sight. Returns the output and the scenes shown.
    """
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    # The timer would make the number of pictures, and so the events, depend on the machine's speed.
    monkeypatch.setattr("cpenv.rendering.busy._TICK_SECONDS", 3600)
    show, draw, paint = Window.show, Menu.draw, Painter.paint

    def run(arguments, events):
        pending, menus, shown = iter(events), [], []

        def showing(window, picture):
            show(window, picture)
            pygame.event.clear()
            event = next(pending, Event(pygame.QUIT))
            if event is not None:
                pygame.event.post(event(menus[-1]) if callable(event) else event)

        monkeypatch.setattr(Window, "show", showing)
        monkeypatch.setattr(Menu, "draw", lambda m, *rest: menus.append(m) or draw(m, *rest))
        monkeypatch.setattr(Painter, "paint", lambda p, s: shown.append(s) or paint(p, s))
        with exits_with(0):
            main(["play", *arguments.split()])
        assert not pygame.display.get_init()
        return capsys.readouterr().out, shown

    return run


def test_a_person_blocks_the_bridge_with_the_arrow_keys(play):
    output, shown = play("paper-example --goal 0", keys("UP LEFT LEFT SPACE"))
    assert output.splitlines() == [
        "episode 0, true goal 0: station c1-5",
        "You: won in 3 steps (plan_broken): a lasting block",
        "ADICP against optimal: won in 3 steps (plan_broken): a lasting block",
        "bayes-optimal against optimal: won in 3 steps (plan_broken): a mere collision",
        "  At the start its chance against the optimal seeker was 78%. "
        "No preventer has a better one without being told the goal.",
    ]
    assert [scene.goal for scene in shown] == [None, None, None, 0]
    assert not any(scene.plan or scene.explanation for scene in shown)


@pytest.mark.parametrize(("objective", "result"), [("stopped", "won"), ("valid", "lost")])
def test_a_mere_collision_wins_only_if_any_stop_does(play, objective, result):
    output, shown = play(
        f"paper-example --seed 1 --option objective={objective}", keys("LEFT LEFT LEFT")
    )
    assert f"You: {result} in 3 steps (plan_broken): a mere collision" in output
    text, colour = ending_of(shown[-1])
    assert text.endswith("a mere collision")
    assert (colour == PREVENTER_COLOUR) == (result == "won")


LOSE = "SPACE " * 8
"""In the paper's example, the seeker needs eight steps for goal 0."""


@pytest.mark.parametrize(("title", "downs"), [("ADICP", 2), ("bayes-optimal", 3)])
def test_a_person_who_loses_can_watch_the_others(play, title, downs):
    events = [*keys(LOSE + "DOWN " * downs + "RETURN"), *[None] * 4]
    output, shown = play("paper-example --goal 0", events)
    assert "You: lost in 8 steps (goal_reached)" in output
    theirs = [scene for scene in shown if scene.title]
    assert {scene.title for scene in theirs} == {title}
    assert [scene.outcome for scene in theirs] == [None, None, None, "plan_broken"]
    assert shown[-1].outcome == "goal_reached"


def test_the_same_task_can_be_played_again(play):
    output, shown = play("paper-example --goal 0", keys(LOSE + "RETURN LEFT LEFT SPACE"))
    assert output.count("episode 0, true goal 0") == output.count("bayes-optimal against") == 2
    assert output.index("You: lost in 8") < output.index("You: won in 3")
    assert [scene.goal for scene in shown if not scene.outcome] == [None] * 11


def test_the_next_task_is_the_next_episode_with_its_own_goal(play):
    env = cpenv.parallel_env("police-control", width=5, height=5, booths=0)
    env.reset(seed=4, options={"task": 4, "goal": 1})
    waits = "SPACE " * len(env.briefing("seeker").plan)
    env.reset(seed=5, options={"task": 5})
    second = env.briefing("seeker")
    options = "--option width=5 --option height=5 --option booths=0"
    events = keys(waits + "DOWN RETURN " + "SPACE " * len(second.plan))
    output, shown = play(f"police-control --seed 4 --goal 1 {options}", events)
    assert "episode 4, true goal 1" in output and second.goal != 1
    assert f"episode 5, true goal {second.goal}" in output
    assert shown[-1].task.initial == second.task.initial != shown[0].task.initial


def test_the_menu_can_quit(play):
    output, _ = play("paper-example --goal 0", keys(LOSE + "END RETURN HOME RETURN " + LOSE))
    assert output.count("You: lost") == 1


def replace_the_solver(monkeypatch, policy):
    def make(agent, name):
        return policy if name == "bayes-optimal" else cpenv.make_policy(agent, name)

    monkeypatch.setattr("cpenv.cli.game.make_policy", make)


def test_a_solver_that_is_not_exact_is_not_called_the_best(play, monkeypatch):
    replace_the_solver(monkeypatch, BayesOptimal(budget=1))
    output, _ = play("paper-example --goal 0", keys(LOSE))
    assert "could not solve this episode exactly" in output and "No preventer" not in output


def test_a_solver_past_its_limits_does_not_end_the_session(play, monkeypatch):
    def give_up():
        raise LimitError("a search took over 1 s")

    replace_the_solver(monkeypatch, searching_until(lambda: True, before=give_up))
    watch_nothing = "DOWN DOWN DOWN RETURN "
    output, _ = play("paper-example --goal 0", keys(LOSE + watch_nothing + "HOME RETURN " + LOSE))
    assert "bayes-optimal against optimal: no result\n  a search took over 1 s" in output
    assert output.count("You: lost") == 2


def test_a_person_need_not_wait_for_a_slow_solver(play, monkeypatch):
    monkeypatch.setattr("cpenv.rendering.busy._TICK_SECONDS", 0.02)
    monkeypatch.setattr("cpenv.rendering.busy._PATIENCE_SECONDS", 3600)
    searches = []
    replace_the_solver(monkeypatch, searching_until(lambda: False, lambda: searches.append(1)))

    def until_search(number):
        while len(searches) < number:
            yield None

    def until_it_plays_again():
        """How many pictures the timer shows before the key is read depends on the machine."""
        while len(episodes) < 2:
            yield key("RETURN")

    episodes = []
    monkeypatch.setattr(Player, "reset", lambda player, briefing: episodes.append(briefing))
    events = chain(keys(LOSE), until_search(1), until_it_plays_again(), keys(LOSE), until_search(2))
    output, _ = play("paper-example --goal 0", events)
    assert output.count("You: lost") == output.count("ADICP against optimal: won") == 2
    assert "bayes-optimal" not in output


def westward():
    return lambda observation: 4


def test_a_seeker_sees_its_goal_and_may_try_again_after_a_bump(play):
    walk = keys("RIGHT RIGHT RIGHT RIGHT")
    output, shown = play("paper-example --role seeker --goal 2 --preventer passive", walk)
    assert "You: won in 4 steps (goal_reached)" in output
    assert "bayes-optimal against optimal: won" in output
    assert {scene.goal for scene in shown} == {2}
    bump = keys("UP SPACE RIGHT")
    _, shown = play(f"paper-example --role seeker --preventer {__name__}:westward", bump)
    assert shown[-1].turns[-1].interfered and shown[-1].outcome is None


@pytest.mark.parametrize("world", ["painted-blocks", "rovers-and-martians", "human-resources"])
def test_a_whole_plan_can_be_searched_for_and_clicked(world, play):
    env = cpenv.parallel_env(world)
    env.reset(seed=1, options={"task": 1})
    plan, events = env.briefing("seeker").plan, []
    for command in map(env.world.game.command, plan):
        events += typed(env.action_names("seeker")[command].split()[-1])
        events.append(lambda menu, command=command: click(menu.places()[command].center))
    output, _ = play(f"{world} --role seeker --seed 1 --preventer passive", events)
    assert f"You: won in {len(plan)} steps (goal_reached)" in output


def test_the_window_shows_a_long_search_and_can_be_closed_during_it(play, monkeypatch):
    monkeypatch.setattr("cpenv.rendering.busy._TICK_SECONDS", 0.01)
    monkeypatch.setattr("cpenv.rendering.busy._PATIENCE_SECONDS", 0)
    notices, show_notice = [], Window.show_notice

    def noting(window, text):
        show_notice(window, text)
        if text.startswith("Searching for plans…") and searching:
            notices.append(text)
            pygame.event.post(Event(pygame.QUIT))

    searching = []
    policy = searching_until(lambda: False, before=lambda: searching.append(True))
    monkeypatch.setattr(Window, "show_notice", noting)
    monkeypatch.setitem(sys.modules, "slow_policies", SimpleNamespace(make=lambda: policy))
    output, _ = play("paper-example --role seeker --preventer slow_policies:make", keys("UP"))
    assert notices and output == ""


def test_leaving_early_gives_nothing_away(play):
    output, shown = play("paper-example", keys("SPACE ESCAPE"))
    assert output == "" and [scene.goal for scene in shown] == [None, None]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--role referee", "seeker, preventer"),
        ("--preventer dicp", "--role seeker"),
        ("--seeker adversary", "use the seeker minimax"),
        ("--goal 7", "unknown goal"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause, capsys):
    with exits_with(2):
        main(["play", "paper-example", *arguments.split()])
    assert cause in capsys.readouterr().err


def test_a_click_in_a_shrunken_window_lands_in_the_picture(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    picture = pygame.Surface((800, 400), 0, 32)
    with Window() as window:
        window.show(picture)
        pygame.display.set_mode((400, 400))
        window.show(picture)
        assert window.in_picture((100, 150)) == (200, 100)


@pytest.fixture
def menu():
    return Menu(Rect(0, 0, 250, 400), {number: f"book g{number}" for number in range(300)})


def choose(menu, events):
    *ignored, last = [menu.handle(event, getattr(event, "pos", (-1, -1))) for event in events]
    assert set(ignored) <= {None}
    return last


def test_the_wheel_brings_each_of_300_actions_under_the_pointer(menu):
    clicked = set()
    for _ in range(100):
        for command, place in menu.places().items():
            assert Rect(0, 0, 250, 400).contains(place)
            assert choose(menu, [click(place.center)]) == command
            clicked.add(command)
        choose(menu, [Event(pygame.MOUSEWHEEL, y=-1)])
    assert clicked == set(range(300))


@pytest.mark.parametrize(
    ("events", "command"),
    [
        (keys("DOWN TAB DOWN UP RETURN"), 2),
        (keys("UP RETURN"), 0),
        (keys("END DOWN RETURN"), 299),
        (keys("PAGEDOWN PAGEDOWN PAGEUP RETURN"), 12),
        ([*typed("G25 bo"), *keys("DOWN RETURN")], 250),
        ([*typed("g7x"), *keys("DOWN RETURN")], None),
        ([*typed("g7x"), *keys("BACKSPACE RETURN")], 7),
        ([click((245, 399)), click((100, 380))], 299),
        ([click((100, 50), pygame.BUTTON_RIGHT)], None),
    ],
)
def test_keys_search_and_the_scrollbar_choose_from_a_long_list(menu, events, command):
    assert choose(menu, events) == command
    assert command is None or command in menu.places()
