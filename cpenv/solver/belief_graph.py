"""All that the `optimal` seeker may do, as a preventer that does not know its goal sees it.

That seeker draws a goal, and then draws uniformly among the goal's optimal plans. So the
probability of its actions so far, given a goal, is the share of that goal's optimal plans that
start with them. This share depends only on the node that the actions lead to in the goal's plan
graph. A *belief node* is one such node for each goal that still fits.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import SOLVING, doing
from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.state import NO_ACTION


class _PlanNode(NamedTuple):
    """A goal, and a node of that goal's plan graph."""

    goal: int
    node: int


class BeliefGraph(NamedTuple):
    """The product of the goals' plan graphs. It begins at the node `ROOT`.

    An edge is an action of the seeker. A seeker whose plan has run out takes the edge `NO_ACTION`.
    Each edge has one *case* for each goal under which the seeker may take it. A node without
    edges has no goal, or was not expanded because the budget ran out.
    """

    first_edge: Array
    """The edges of node n are `first_edge[n]` up to `first_edge[n + 1]`."""
    action: Array
    """For each edge, the seeker's ground action."""
    child: Array
    """For each edge, the node to which it leads."""
    first_case: Array
    """The cases of edge e are `first_case[e]` up to `first_case[e + 1]`."""
    goal: Array
    """For each case, the index of its goal."""
    probability: Array
    """For each case, the joint probability of its goal and of one sequence of the seeker's
    actions that ends with the edge. All such sequences are equally likely."""
    children_first: Array
    """The nodes, in an order in which each comes after its children."""

    def goal_probabilities(self, node: int, goals: Collection[int]) -> dict[int, float]:
        """For those of `goals` that fit a node, the joint probability of the goal and the history.

        Dividing them by their sum gives the belief.
        """
        first, end = self.first_case[self.first_edge[node : node + 2]]
        cases = zip(
            self.goal[first:end].tolist(), self.probability[first:end].tolist(), strict=True
        )
        totals: dict[int, float] = {}
        for goal, probability in cases:
            if goal in goals:
                totals[goal] = totals.get(goal, 0.0) + probability
        return totals

    def follow(self, node: int, variants: range) -> int | None:
        """The node after an action of the seeker, or None if no optimal plan goes on with it."""
        for edge in range(self.first_edge[node], self.first_edge[node + 1]):
            if self.action.item(edge) in variants:
                return int(self.child[edge])
        return None


@doing(SOLVING)
def belief_graph(
    graphs: Mapping[int, PlanGraph], prior: Mapping[int, float], budget: int, is_told: bool = False
) -> BeliefGraph:
    """Build the product of some plan graphs, breadth first.

    Args:
        graphs: The optimal plans of each goal, by the goal's index.
        prior: The weight of each goal. The weights need not add up to 1.
        budget: The most nodes to expand.
        is_told: Whether the preventer knows the goal. The result is then no product, but has the
            nodes of the graphs one after another.
    """
    as_lists = {
        goal: (graph.start.tolist(), graph.action.tolist(), graph.child.tolist())
        for goal, graph in graphs.items()
    }
    nodes = [tuple(_PlanNode(goal, ROOT) for goal in graphs)]
    if is_told:
        nodes = [(_PlanNode(g, node),) for g in graphs for node in range(len(graphs[g].plans))]
    number = {plan_nodes: node for node, plan_nodes in enumerate(nodes)}
    first_edge = [0]
    first_case = [0]
    actions = list[int]()
    children = list[int]()
    cases = list[_PlanNode]()
    for expanded, plan_nodes in enumerate(nodes):
        by_action = defaultdict(list)
        for goal, node in plan_nodes if expanded < budget else ():
            start, action_of, child_of = as_lists[goal]
            for edge in range(start[node], start[node + 1]):
                by_action[action_of[edge]].append(_PlanNode(goal, child_of[edge]))
            if start[node] == start[node + 1]:
                by_action[NO_ACTION].append(_PlanNode(goal, node))
        for action, reached in by_action.items():
            child = number.setdefault(tuple(reached), len(nodes))
            if child == len(nodes):
                nodes.append(tuple(reached))
            actions.append(action)
            children.append(child)
            cases += reached
            first_case.append(len(cases))
        first_edge.append(len(actions))
    probability = {
        goal: (graph.plans * (prior[goal] / graph.plans[ROOT])).tolist()
        for goal, graph in graphs.items()
    }
    # Along an edge some goal drops out, or else every goal moves to a higher node.
    order = sorted(range(len(nodes)), key=lambda n: (-len(nodes[n]), nodes[n]), reverse=True)
    return BeliefGraph(
        first_edge=np.array(first_edge, np.int64),
        action=np.array(actions, np.int64),
        child=np.array(children, np.int64),
        first_case=np.array(first_case, np.int64),
        goal=np.array([case.goal for case in cases], np.int64),
        probability=np.array([probability[goal][node] for goal, node in cases], np.float64),
        children_first=np.array(order, np.int64),
    )
