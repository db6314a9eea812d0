"""The leaderboard's ceilings: the best that is possible in each task, by each of its scores."""

from collections.abc import Sequence
from pathlib import Path

from cpenv_agents.minimax import value_of_game
from joblib import Memory, Parallel, delayed

import cpenv
from cpenv.evaluation.playing.episodes import start
from cpenv.interface.exactness import Bounds
from cpenv.leaderboard.scores import (
    AVERAGE,
    DIGITS,
    EXTRA_COST,
    FEINT,
    SCORES,
    Ceiling,
    score_named,
    shipped_ceilings,
    write_ceilings,
)
from cpenv.strips.state import PREVENTER

LARGE_BUDGET = 16_000_000
"""The positions for a task that the default budget leaves undecided. They take about 2 GB."""


def best_possible(world: str, score_key: str, task: int) -> Bounds:
    env = cpenv.parallel_env(world)
    start(env, task)
    briefing = env.briefing(PREVENTER)
    score = score_named(score_key)
    if score is AVERAGE:
        solver = cpenv.make_policy(PREVENTER, score.ceiling)
        solver.reset(briefing)
        return Bounds.of_rung(solver)
    extra_cost = EXTRA_COST if score is FEINT else 0
    bounds: Bounds = value_of_game(briefing, extra_cost)
    if not bounds.are_closed:
        bounds = value_of_game(briefing, extra_cost, budget=LARGE_BUDGET)
    return bounds


def solve(folder: Path, worlds: Sequence[str], jobs: int | None) -> None:
    """Replace the stored ceilings of some worlds. The folder keeps each task that is solved."""
    solved = delayed(Memory(folder, verbose=0).cache(best_possible))
    for world in worlds:
        of_world = {}
        for score in SCORES:
            tasks = (solved(world, score.key, task) for task in range(score.tasks))
            found: list[Bounds] = Parallel(jobs or -1)(tasks)
            of_world[score.key] = Ceiling(
                lower=tuple(round(bounds.lower, DIGITS) for bounds in found),
                upper=tuple(round(bounds.upper, DIGITS) for bounds in found),
            )
            undecided = sum(not bounds.are_closed for bounds in found)
            print(f"{world}, the {score.name}: {undecided} tasks are undecided", flush=True)
        write_ceilings({**shipped_ceilings(), world: of_world})
