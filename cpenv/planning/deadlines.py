"""Which of a goal's optimal plans need a literal, and until when: the paper's LASTSTEP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.strips.state import Goal, Literal, State
from cpenv.strips.table import ActionTable, Row, indices, precondition_of


class Needs(NamedTuple):
    """For each node and literal: how the plans from that node need the literal."""

    share: Array
    """The share of the plans that need it."""
    deadline: Array
    """The earliest of their last steps that need it, from 1 (the paper's LASTSTEP); else 0."""


def needs(graph: PlanGraph, table: ActionTable, goal: Goal, literals: Sequence[Literal]) -> Needs:
    """How a goal's plans need some literals. A goal literal is needed one step past the end."""
    shape = (len(graph.plans), len(literals))
    result = Needs(np.zeros(shape, np.float32), np.zeros(shape, np.int32))
    _needs(graph, table, indices(goal), indices(literals), np.empty(shape, np.bool_), result)
    return result


def needed_preconditions(
    planner: Planner, graph: PlanGraph, node: int, state: State, goal: Goal
) -> tuple[PlanGraph, ActionTable]:
    """The arguments of `needs`, for the plans that go on from a node in a state.

    A variant's precondition also has literals that only tell it from the others. It needs one of
    them only if, without it, the action would fail or lose an effect that matters to the goal.
    """
    game = planner.game
    if not len(game.variants):
        return graph, game.table
    relevant = planner.relevant(goal)[1]
    rows: list[Row] = [((), (), 0)] * len(graph.action)
    states = {node: state}
    for parent in range(node, len(graph.plans)):
        for edge in range(*graph.start[parent : parent + 2]) if parent in states else ():
            number = graph.action.item(edge)
            before = states[parent]
            action = game.action(number)
            needed = []
            for literal in game.table.row(number)[0]:
                flipped = before ^ 1 << (literal >> 1)
                other = game.action(game.variant_in(flipped, number))
                lost = action.add & ~other.add | action.delete & ~other.delete
                if not other.applicable(flipped) or lost & relevant:
                    needed.append(literal)
            rows[edge] = (needed, (), 0)
            states.setdefault(graph.child.item(edge), action.apply(before))
    return graph._replace(action=np.arange(len(rows), dtype=np.int32)), ActionTable.of(rows)


@inner
def _is_among(literal: int, literals: Array) -> bool:
    for other in literals:
        if other == literal:
            return True
    return False


@kernel
def _needs(
    graph: PlanGraph, table: ActionTable, goal: Array, literals: Array, always: Array, out: Needs
) -> None:
    """Fill in `out` from the last node to the first, so that children come before their parent.

    A plan's last use of a literal is its first step only if the rest of the plan has no use for it.
    Otherwise it is one step later than from the child. `always` says whether every plan from a node
    needs a literal. The share cannot tell that, since it is rounded.
    """
    for node in range(len(graph.plans) - 1, -1, -1):
        is_end = graph.start[node] == graph.start[node + 1]
        for column, literal in enumerate(literals):
            in_all = _is_among(literal, goal) if is_end else True
            needing, earliest = (1.0, 1) if is_end and in_all else (0.0, 0)
            for edge in range(graph.start[node], graph.start[node + 1]):
                child = graph.child[edge]
                share = 1.0 * out.share[child, column]
                later = out.deadline[child, column]
                step = later + 1 if later else 0
                if _is_among(literal, precondition_of(table, graph.action[edge])):
                    share = 1.0
                    step = step if always[child, column] else 1
                else:
                    in_all &= always[child, column]
                needing += share * graph.plans[child]
                if step and (earliest == 0 or step < earliest):
                    earliest = step
            out.share[node, column] = needing / graph.plans[node]
            out.deadline[node, column] = earliest
            always[node, column] = in_all
