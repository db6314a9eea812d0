"""The commands that have cost a preventer some of its chance, in words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import start
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.interface.scene import ERROR, Scene
from cpenv.strips.game import Game
from cpenv.strips.state import NO_OP, PREVENTER, SEEKER, State


@dataclass(frozen=True)
class Mistake:
    """One command after which the preventer's best chance was lower than after another.

    Attributes:
        task: The number of the episode.
        step: The step at which it was played. The first is 1.
        played: The command's name, or `"error"` if the preventer failed.
        best: The name of a best command.
        cost: How much of the chance of a win it gave away.
        chance: The best chance before it.
        goals: The candidate goals that were still possible.
        played_kind: The name of the played action's schema, or `"wait"`, `"illegal"` or `"error"`.
        best_kind: The same for the best command.
        replay: The command line that plays the episode again, and shows each command's cost.
    """

    task: int
    step: int
    played: str
    best: str
    cost: float
    chance: float
    goals: tuple[int, ...]
    played_kind: str
    best_kind: str
    replay: str


def mistakes_of(env: CounterplanningEnv, episode: EpisodeResult, replay: str) -> Iterator[Mistake]:
    if not episode.mistakes:
        return
    game = env.world.game
    scenes_of(env, episode)  # This plays it again. Behind cameras, a scene lacks the true state.
    states = [env.episode.task.initial, *(turn.state for turn in env.history.turns)]
    for each in episode.mistakes:
        state = states[each.step - 1]
        yield Mistake(
            task=episode.task,
            step=each.step,
            played="error" if each.played == ERROR else _name(game, each.played),
            best=_name(game, each.best),
            cost=each.cost,
            chance=each.chance,
            goals=each.goals,
            played_kind="error" if each.played == ERROR else _kind(game, state, each.played),
            best_kind=_kind(game, state, each.best),
            replay=replay,
        )


def scenes_of(env: CounterplanningEnv, episode: EpisodeResult) -> list[Scene]:
    """The start and each step, from the stored commands. So the preventer need not play again."""
    costs = {each.step: each for each in episode.mistakes}
    start(env, episode.task)
    scenes = [env.scene()]
    for step, (seeker_command, command) in enumerate(episode.commands or (), 1):
        env.step({SEEKER: seeker_command, PREVENTER: command})
        scenes.append(replace(env.scene(), cost=costs.get(step)))
    return scenes


def _name(game: Game, command: int) -> str:
    return game.commands[PREVENTER][command]


def _kind(game: Game, state: State, command: int) -> str:
    if command == NO_OP:
        return "wait"
    action = game.legal(PREVENTER, state).get(command)
    return "illegal" if action is None else game.actions[action][0]
