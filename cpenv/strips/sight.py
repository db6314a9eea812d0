"""What a preventer sees of the seeker, in a task with watched objects.

It sees an action just if one of its arguments is watched. Such an action is a *sighting*.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.strips.game import Game, Task
from cpenv.strips.state import AGENTS, NO_ACTION, SEEKER, State, other_agent, true_facts
from cpenv.strips.table import pack

_KEPT_GAMES = 16


def refuse_with_cameras(task: Task, what: str) -> None:
    """Raise `InputError` if a task has cameras, behind which something has no meaning."""
    if task.watched is not None:
        raise InputError(
            f"{what} needs a preventer that sees every action, and this world has cameras"
        )


def is_seen(task: Task, action: int) -> bool:
    """Whether the preventer sees a ground action of the seeker. Waiting has no arguments."""
    if task.watched is None:
        return True
    return action != NO_ACTION and not task.watched.isdisjoint(task.game.actions[action][1:])


def sighting_of(task: Task, action: int) -> int:
    """What the preventer learns of a ground action that takes effect, or else `NO_ACTION`."""
    return appearances(task.game).item(action) if is_seen(task, action) else NO_ACTION


@lru_cache(maxsize=_KEPT_GAMES)
def appearances(game: Game) -> Array:
    """For each ground action, its first variant with the same effects. `NO_ACTION` maps to itself.

    Which part of an `or` was true cannot be seen.
    """
    found = np.append(np.arange(len(game.actions)), NO_ACTION)
    for action in game.actions_of[SEEKER] if len(game.variants) else ():
        variants = game.variants_of(action)
        found[action] = next(v for v in variants if _effects(game, v) == _effects(game, action))
    return found


def seen_actions(task: Task) -> Array:
    """For kernels, `is_seen` of each ground action as packed bits. Without cameras it is empty."""
    if task.watched is None:
        return np.zeros(0, np.uint64)
    by_argument = _actions_by_argument(task.game)
    seen = 0
    for name in task.watched:
        seen |= by_argument.get(name, 0)
    return pack(seen, len(task.game.actions))


@lru_cache(maxsize=_KEPT_GAMES)
def _actions_by_argument(game: Game) -> dict[str, int]:
    """Each with one bit for each ground action of the seeker."""
    found = defaultdict[str, int](int)
    for action in game.actions_of[SEEKER]:
        for name in game.actions[action][1:]:
            found[name] |= 1 << action
    return dict(found)


@lru_cache(maxsize=2 * _KEPT_GAMES)
def changed_by(game: Game, agent: str) -> State:
    """The facts that one of an agent's actions adds or deletes."""
    own = game.actions_of[agent]
    table = game.table.select(np.arange(own.start, own.stop), np.ones(2 * len(game.facts), bool))
    return sum(1 << fact for fact in np.unique(table.effects() >> 1).tolist())


def check_effects_show_nothing(game: Game) -> None:
    """Refuse cameras in a game where one agent's effects could tell what the other has done."""
    for agent in AGENTS if len(game.variants) else ():
        of_other = changed_by(game, other_agent(agent))
        for run in dict.fromkeys(map(game.variants_of, game.actions_of[agent])):
            if len({_effects(game, variant) for variant in run}) == 1:
                continue
            first = game.action(run.start)
            for other in map(game.action, run):
                if deciding := (first.pre ^ other.pre | first.pre_not ^ other.pre_not) & of_other:
                    fact = game.condition(2 * next(true_facts(deciding)))
                    raise InputError(
                        f"the effects of {game.name(run.start)} depend on {fact}, which the "
                        f"{other_agent(agent)} changes; a game with cameras cannot have that"
                    )


def _effects(game: Game, action: int) -> tuple[State, State]:
    _, _, add, delete = game.action(action)
    return add, delete
