"""The session of `cpenv play`: a person's episodes, and how the library's preventers do in them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cpenv.cli.narration import result_for
from cpenv.cli.output import print_progress
from cpenv.core.errors import InputError
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing import episodes
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.interface.scene import Scene
from cpenv.rendering.busy import showing_slow_work
from cpenv.rendering.play_screen import PlayScreen, Quit
from cpenv.rendering.player import Player
from cpenv.rendering.results_screen import Abandoned, ResultCard, ResultsScreen
from cpenv.rendering.spectator import show_scenes
from cpenv.rendering.window import Window
from cpenv.strips.state import PREVENTER, SEEKER

COMPARED = {"ADICP": "adicp", "bayes-optimal": "bayes-optimal"}
"""The registered name of each preventer to compare with, by its title."""
_AGAIN = "play this task again"
_NEXT = "play the next task"
_QUIT = "quit"
_WATCH = {f"watch {title}": title for title in COMPARED}


@dataclass(frozen=True)
class Comparison:
    """One preventer's episode.

    Attributes:
        scenes: The whole episode, or nothing if it could not be played.
        result: Whether it won, in words.
        note: Its chance of winning if it computes one, or else why there is no result.
    """

    scenes: tuple[Scene, ...]
    result: str
    note: str = ""


def compare(
    title: str, env: CounterplanningEnv, seeker: Policy, number: int, goal: int | None
) -> Comparison:
    """Let a preventer of `COMPARED` play an episode. A search past its limits is no error."""
    preventer = make_policy(PREVENTER, COMPARED[title])
    try:
        scenes = tuple(episodes.scenes(env, seeker, preventer, number, goal, title))
    except InputError as error:
        return Comparison((), "no result", str(error))
    return Comparison(scenes, result_for(PREVENTER, scenes[-1]), _chance(preventer))


def _chance(preventer: Policy) -> str:
    if (value := getattr(preventer, "value", None)) is None:
        return ""
    # Rounding must not turn a slim chance into none, or a good one into a certainty.
    percent = f"{value:.1%}" if 0 < min(value, 1 - value) < 0.01 else f"{value:.0%}"
    if getattr(preventer, "exact", False):
        return (
            f"At the start its chance against the optimal seeker was {percent}. "
            "No preventer has a better one without being told the goal."
        )
    return (
        f"At the start it put its chance at {percent}. It could not solve this episode exactly, "
        "so better play may exist."
    )


@dataclass(frozen=True)
class _Episode:
    """An episode that may be played many times, and the comparisons made on it so far."""

    number: int
    goal: int | None = None
    comparisons: dict[str, Comparison] = field(default_factory=dict)


@dataclass(frozen=True)
class Session:
    """A person's run of episodes in one world.

    Attributes:
        role: The agent that the person plays.
        policies: A policy for each agent. The person takes the place of one.
        seeker_name: The name of the seeker's policy.
        env: The environment in which the person plays.
        comparison_env: The one in which the preventers of `COMPARED` meet the seeker's policy.
    """

    role: str
    policies: Mapping[str, Policy]
    seeker_name: str
    env: CounterplanningEnv
    comparison_env: CounterplanningEnv

    def run(self, number: int, goal: int | None) -> None:
        """Begin with an episode, and go on until the person leaves. `goal` holds for that one."""
        episode = _Episode(number, goal)
        with suppress(Quit), Window() as window:
            screen = PlayScreen(window, self.env.world, self.role)
            while True:
                last = self._play(screen, episode)
                if self._show_results(screen, episode, last) == _NEXT:
                    episode = _Episode(episode.number + 1)

    def _play(self, screen: PlayScreen, episode: _Episode) -> Scene:
        """Let the person play to the end, and give the last scene."""
        env = self.env

        def look() -> Scene:
            is_told = self.role == SEEKER or env.outcome
            return replace(env.scene(), goal=env.episode.goal if is_told else None, plan=None)

        sides = {**self.policies, self.role: Player(screen, look)}
        with showing_slow_work(screen.window, on_quit=_leave):
            for _ in episodes.play(
                env, sides[SEEKER], sides[PREVENTER], episode.number, episode.goal
            ):
                pass
            last = look()
            goal = env.episode.goal
        name = env.world.goal_name(last.task, goal)
        print_progress(f"episode {episode.number}, true goal {goal}: {name}")
        return last

    def _show_results(self, screen: PlayScreen, episode: _Episode, last: Scene) -> str:
        """Show who did how, until the person chooses `_AGAIN` or `_NEXT`."""
        yours = ResultCard("You", result_for(self.role, last))
        _print_card(yours)
        theirs = {title: ResultCard(f"{title} against {self.seeker_name}") for title in COMPARED}
        results = ResultsScreen(
            screen,
            last,
            f"Episode {episode.number} is over",
            [yours, *theirs.values()],
            [_AGAIN, _NEXT, *_WATCH, _QUIT],
        )
        while True:
            with suppress(Abandoned), results.usable_during_work():
                for title, card in theirs.items():
                    if not card.result:
                        comparison = self._comparison(episode, title)
                        card.result = comparison.result
                        card.note = comparison.note
                        _print_card(card)
            choice = results.choice()
            if choice == _QUIT:
                raise Quit
            if choice not in _WATCH:
                return choice
            with showing_slow_work(screen.window, on_quit=_leave):
                scenes = self._comparison(episode, _WATCH[choice]).scenes
            if not show_scenes(screen.window, scenes):
                raise Quit

    def _comparison(self, episode: _Episode, title: str) -> Comparison:
        if title not in episode.comparisons:
            episode.comparisons[title] = compare(
                title, self.comparison_env, self.policies[SEEKER], episode.number, episode.goal
            )
        return episode.comparisons[title]


def _leave() -> None:
    raise Quit


def _print_card(card: ResultCard) -> None:
    print_progress(f"{card.player}: {card.result}" + (f"\n  {card.note}" if card.note else ""))
