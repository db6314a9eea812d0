"""Turns the edges that a search recorded into a plan graph, and counts the optimal plans."""

import math

import numpy as np

from cpenv.core.compiled import Array, inner, kernel, signed
from cpenv.core.errors import LimitError
from cpenv.planning.preprocessing.subtask import Subtask
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.planning.search.priority_queue import ENTRY, pop, push
from cpenv.planning.search.search_space import GOAL_EDGE, NO_NODE, SearchSpace

_END = -1
"""Ends a linked list of edges."""
_OFF_PLANS, _ON_PLANS, _QUEUED = range(-3, 0)
"""What a node's number says before the node has its place in the graph."""

_MARK = np.dtype(
    [
        ("incoming", np.int32),  # Where the list of the cheapest edges into it begins.
        ("outgoing", np.int32),  # Where the list of its edges on optimal plans begins.
        ("number", np.int32),  # Its node in the graph.
    ],
    align=True,
)


def plan_graph(task: Subtask, space: SearchSpace, ground_actions: Array) -> PlanGraph | None:
    """The graph that a search for `ALL_PLANS` found, or None if there is no plan.

    `ground_actions` holds the ground action of each row of the subtask's action table. The graph
    depends only on the plans in it, and not on the order in which the search came upon them.
    """
    if space.found[0] == NO_NODE:
        return None
    progress = space.progress[0]
    edges = space.edges[: progress["edges"]]
    marks = np.empty(progress["nodes"], _MARK)
    stack = np.empty(len(marks), np.int32)
    node_count, edge_count = _keep_optimal_edges(task.operators, space.nodes, edges, marks, stack)
    graph = PlanGraph(
        np.empty(node_count + 1, np.int32),
        np.empty(edge_count, np.int32),
        np.empty(edge_count, np.int32),
        np.empty(node_count),
        int(progress["best"]),
    )
    queue = np.empty(node_count, ENTRY)
    sorter = np.empty(edge_count, ENTRY)
    _write_graph(task.operators, ground_actions, edges, marks, queue, sorter, graph)
    if graph.plans.item(ROOT) == math.inf:
        raise LimitError("the goal has over 10^308 optimal plans, which is too many to count")
    return graph


@kernel
def _keep_optimal_edges(
    operators: Array, nodes: Array, edges: Array, marks: Array, stack: Array
) -> tuple[int, int]:
    """Walk back from the goal states, over the edges that are cheapest now that every g is final.

    Each edge on the way joins its parent's `outgoing` list. Returns how many nodes and how many
    edges lie on optimal plans.
    """
    for node in range(len(marks)):
        marks[node].incoming = _END
        marks[node].outgoing = _END
        marks[node].number = _OFF_PLANS
    top = 0
    for at in range(len(edges)):
        edge = edges[at]
        if edge.g != nodes[edge.child].g:
            continue
        if edge.operator == GOAL_EDGE:
            if marks[edge.child].number == _OFF_PLANS:
                marks[edge.child].number = _ON_PLANS
                stack[top] = edge.child
                top += 1
        elif nodes[edge.parent].g + operators[edge.operator].cost == edge.g:
            edge.next = marks[edge.child].incoming
            marks[edge.child].incoming = at
    node_count = edge_count = 0
    while top:
        top -= 1
        node_count += 1
        following = signed(marks[stack[top]].incoming)
        while following != _END:
            edge = edges[following]
            parent = marks[edges[following].parent]
            following, edge.next, parent.outgoing = signed(edge.next), parent.outgoing, following
            edge_count += 1
            if parent.number == _OFF_PLANS:
                parent.number = _ON_PLANS
                stack[top] = edge.parent
                top += 1
    return node_count, edge_count


@inner
def _sort_edges(edges: Array, first: int, sorter: Array) -> int:
    """Put a linked list of edges in a heap, by operator. Returns their number."""
    size = 0
    while first != _END:
        push(sorter, size, signed(edges[first].operator), signed(0), first)
        size = size + 1
        first = signed(edges[first].next)
    return size


@inner
def _count_plans(graph: PlanGraph) -> None:
    """A node without edges ends one plan, and any other has as many as its children together."""
    for node in range(len(graph.plans) - 1, -1, -1):
        plans = 1.0 * (graph.start[node] == graph.start[node + 1])
        for edge in range(graph.start[node], graph.start[node + 1]):
            plans += graph.plans[graph.child[edge]]
        graph.plans[node] = plans


@kernel
def _write_graph(
    operators: Array,
    ground_actions: Array,
    edges: Array,
    marks: Array,
    queue: Array,
    sorter: Array,
    graph: PlanGraph,
) -> None:
    """Fill in a graph from the `outgoing` lists.

    Nodes are numbered by their g, and then by the first edge of the graph that leads to them.
    `queue` is the heap that gives that order, and `sorter` the one that orders a node's edges.
    """
    push(queue, signed(0), signed(0), signed(0), signed(0))
    queued = 1
    size = 0
    for number in range(len(graph.plans)):
        mark = marks[pop(queue, queued)]
        queued -= 1
        mark.number = number
        graph.start[number] = size
        for remaining in range(_sort_edges(edges, signed(mark.outgoing), sorter), 0, -1):
            edge = edges[pop(sorter, remaining)]
            graph.action[size] = ground_actions[operators[edge.operator].action]
            graph.child[size] = edge.child
            if marks[edge.child].number == _ON_PLANS:
                marks[edge.child].number = _QUEUED
                push(queue, queued, edge.g, size, signed(edge.child))
                queued += 1
            size += 1
    graph.start[len(graph.plans)] = size
    for at in range(size):
        graph.child[at] = marks[graph.child[at]].number
    _count_plans(graph)
