"""The session of `cpenv play`: a person's episodes in the window, each followed by its results."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cpenv.cli.comparison import COMPARED, Comparison, compare
from cpenv.cli.narration import result_for
from cpenv.cli.output import print_progress
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing import episodes
from cpenv.interface.policy import Policy
from cpenv.interface.scene import Scene
from cpenv.rendering.busy import showing_slow_work
from cpenv.rendering.play_screen import PlayScreen, Quit
from cpenv.rendering.player import Player
from cpenv.rendering.results_screen import Abandoned, ResultCard, ResultsScreen
from cpenv.rendering.spectator import show_scenes
from cpenv.rendering.window import Window
from cpenv.strips.state import PREVENTER, SEEKER

_AGAIN, _NEXT, _QUIT = "play this task again", "play the next task", "quit"
_WATCH = {f"watch {title}": title for title in COMPARED}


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
            return replace(env.scene(), goal=env.episode.goal if is_told else None)

        sides = {**self.policies, self.role: Player(screen, look)}
        with showing_slow_work(screen.window, on_quit=_leave):
            for _ in episodes.play(
                env, sides[SEEKER], sides[PREVENTER], episode.number, episode.goal
            ):
                pass
            last, goal = look(), env.episode.goal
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
                        card.result, card.note = comparison.result, comparison.note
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
