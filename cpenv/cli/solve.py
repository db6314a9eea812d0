"""`cpenv plan` and `cpenv recognize`."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import BackendOption, JsonOption, LimitOptions, parse_limits
from cpenv.cli.output import print_json, stdout_to_stderr


def plan(
    domain: Annotated[Path, typer.Argument(metavar="DOMAIN", help="A PDDL domain file.")],
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A PDDL problem file.")],
    backend: BackendOption = "builtin",
    limit: LimitOptions = None,
    as_json: JsonOption = False,
) -> None:
    """Find an optimal plan for a PDDL task."""
    from cpenv.planning import Planner
    from cpenv.strips.goals import GOAL_TEST
    from cpenv.strips.lifted import pddl
    from cpenv.strips.pddl import read_problem
    from cpenv.strips.stepwise import STEP, single_agent_task

    limits = parse_limits(limit)
    with stdout_to_stderr(), _plain_warnings():
        read = read_problem(domain, problem, limits)
        task = single_agent_task(read.domain, read.situation, (read.goal,), limits)
        found = Planner(task, backend=backend, limits=limits).plan(task.initial, task.goals[0])
    taken = [task.game.actions[action] for action in found.actions] if found else []
    steps = (
        [pddl(action) for action in taken if action[0] not in (GOAL_TEST, STEP)] if found else None
    )
    if as_json:
        print_json({"cost": found.cost if found else None, "plan": steps})
    else:
        print(*(steps or ()), f"; cost = {found.cost}" if found else "; no plan exists", sep="\n")


def recognize(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="ARCHIVE_OR_FOLDER",
            help="Holds domain.pddl, template.pddl, hyps.dat and obs.dat.",
        ),
    ],
    beta: Annotated[
        float, typer.Option(metavar="X", help="How strongly the agent prefers cheap plans.")
    ] = 1.0,
    backend: BackendOption = "builtin",
    limit: LimitOptions = None,
    as_json: JsonOption = False,
) -> None:
    """Rank candidate goals by how well they explain observed actions."""
    from cpenv import planning
    from cpenv.strips.pddl import read_recognition

    limits = parse_limits(limit)
    with stdout_to_stderr(), _plain_warnings():
        problem = read_recognition(source, limits)
        answer = planning.recognize(problem, beta, backend, limits)
    rows = list(zip(problem.goals, answer.costs, answer.probabilities, strict=True))
    if as_json:
        goals = [
            {"goal": list(map(str, goal)), **vars(costs), "probability": probability}
            for goal, costs, probability in rows
        ]
        print_json({"goals": goals, "most_probable": answer.most_probable})
        return
    print("  goal  cost with  cost without  probability")
    for number, (goal, costs, probability) in enumerate(rows):
        mark = "*" if number in answer.most_probable else " "
        print(
            f"{mark} {number:4}  {_cost(costs.cost_with):>9}  {_cost(costs.cost_without):>12}"
            f"  {probability:11.3f}  {' '.join(map(str, goal))}"
        )
    print("* most probable")


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning as one line, without the place in the source that Python would add."""

    def show(message: object, *place: object) -> None:
        print(f"cpenv: warning: {message}", file=sys.stderr)

    from cpenv.strips.checks import InputWarning

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _cost(cost: int | None) -> str:
    return "no plan" if cost is None else str(cost)
