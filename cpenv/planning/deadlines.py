"""Which of a goal's optimal plans need a literal, and until when: the paper's LASTSTEP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.strips.state import Goal, Literal
from cpenv.strips.table import ActionTable, indices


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
    _needs(graph, table, indices(goal), indices(literals), result)
    return result


@inner
def _among(literal: int, literals: Array, first: int, end: int) -> bool:
    for at in range(first, end):
        if literals[at] == literal:
            return True
    return False


@kernel
def _needs(graph: PlanGraph, table: ActionTable, goal: Array, literals: Array, out: Needs) -> None:
    """Fill in `out` from the last node to the first, so that children come before their parent.

    A plan's last use of a literal is its first step only if the rest of the plan has no use for it.
    Otherwise it is one step later than from the child.
    """
    for node in range(len(graph.plans) - 1, -1, -1):
        for column, literal in enumerate(literals):
            share, earliest = 0.0, 0
            if graph.start[node] == graph.start[node + 1]:
                for wanted in goal:
                    if wanted == literal:
                        share, earliest = 1.0, 1
            for edge in range(graph.start[node], graph.start[node + 1]):
                child, row = graph.child[edge], 2 * graph.action[edge]
                later = 1.0 * out.share[child, column]
                step = out.deadline[child, column] + 1 if later > 0 else 0
                if _among(literal, table.literals, table.start[row], table.start[row + 1]):
                    step = step if later == 1 else 1
                    later = 1.0
                share += later * graph.plans[child]
                if step and (earliest == 0 or step < earliest):
                    earliest = step
            out.share[node, column] = share / graph.plans[node]
            out.deadline[node, column] = earliest
