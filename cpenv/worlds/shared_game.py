"""Grounds the scenarios of a set once, as one game with a task for each."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cpenv.core.limits import Limits
from cpenv.strips.game import NO_OP_NAME, Game, Task
from cpenv.strips.lifted import EQUALS, Scenario, Situation, pddl
from cpenv.worlds.merging import merge


def shared_tasks(scenarios: Sequence[Scenario], limits: Limits) -> list[Task]:
    """A task for each scenario, with the legal actions and the costs that it has by itself.

    Raises:
        LimitError: If the game over all their objects is larger than `limits` allow.
    """
    merged = merge(scenarios)
    always = frozenset.intersection(*merged.starts)
    goal_atoms = {condition.atom for s in scenarios for goal in s.goals for condition in goal}
    game = Game(
        merged.seeker,
        merged.preventer,
        Situation(merged.objects, always, merged.values),
        optional=frozenset().union(*merged.starts) - always,
        goal_atoms=goal_atoms,
        limits=limits,
    )
    if len(set(merged.origins)) < len(merged.origins):
        _join_variants(game, merged.origins)
    identities = [atom for atom in goal_atoms if atom == (EQUALS, atom[-1], atom[-1])]
    common = game.common_start | game.state(identities)
    return [
        Task(
            game,
            common | game.state(start - always),
            tuple(map(game.goal, own.goals)),
            folder=own,
            watched=own.watched,
        )
        for own, start in zip(scenarios, merged.starts, strict=True)
    ]


def _join_variants(game: Game, origins: Sequence[int]) -> None:
    """Put the cost variants of each ground action side by side, and give them one command.

    The actions then have the order that they have in one scenario by itself, so ties between plans
    are broken alike. This finishes the building of the game, and must come before any use of it.
    """
    names = [name for domain in game.domains.values() for name in domain.constants]
    rank = {name: n for n, name in enumerate(dict.fromkeys([*names, *game.situation.objects]))}
    places = [
        (origins[schema], [rank[name] for name in action[1:]])
        for schema, action in zip(game.schema_of, game.actions, strict=True)
    ]
    order: list[int] = []
    game.command_of = []
    game.origins = origins
    for agent, own in game.actions_of.items():
        commands = [NO_OP_NAME]
        for _, run in groupby(sorted(own, key=places.__getitem__), key=places.__getitem__):
            variants = list(run)
            order += variants
            game.command_of += [len(commands)] * len(variants)
            commands.append(pddl(game.actions[variants[0]]))
        game.commands[agent] = tuple(commands)
    game.actions = tuple(game.actions[action] for action in order)
    game.schema_of = tuple(game.schema_of[action] for action in order)
    game.table = game.table.select(np.array(order, np.int64), np.ones(2 * len(game.facts), bool))
