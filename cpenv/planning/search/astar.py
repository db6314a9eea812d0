"""The compiled loop of A*. It stops when asked to, or for more room, and can then go on."""

from cpenv.core.compiled import (
    Array,
    bit,
    inner,
    kernel,
    signed,
)
from cpenv.planning.heuristics.lm_cut import DEAD_END, LmCutMemory, lm_cut
from cpenv.planning.heuristics.rule_based import STATES_AT_ONCE, RuleIndex, estimate_by_rules
from cpenv.planning.preprocessing.subtask import (
    Subtask,
    preconditions,
    translate_state,
)
from cpenv.planning.search.priority_queue import pop, push
from cpenv.planning.search.search_space import GOAL_EDGE, NO_NODE, SearchSpace
from cpenv.planning.search.successors import applies, find_node, list_applicable, successor

ONE_PLAN, ALL_PLANS, EACH_ATOM = range(3)
"""What to look for. `EACH_ATOM` is a blind search for a plan to each goal atom by itself."""
DONE, PAUSED, FULL = range(3)
"""Why a search returned: it has ended, it has used its allowance, or it needs larger arrays."""

_LARGEST_TIE = 2**31 - 1
_SUCCESSOR_WORK, _OPERATOR_WORK = 24, 6
"""The work of making a successor of one word, and of LM-cut's look at an operator.

A unit of work takes one or two nanoseconds.
"""


@inner
def _open(space: SearchSpace, node: int) -> None:
    """Put a node on the open list. An older entry for it stays, and is dropped in its turn."""
    record = space.nodes[node]
    progress = space.progress[0]
    push(space.open_list, progress.queued, record.g + record.h, min(record.h, _LARGEST_TIE), node)
    progress.queued += 1


@inner
def _begin(task: Subtask, space: SearchSpace, initial: Array) -> None:
    translate_state(task, initial, space.states[0])
    root = space.nodes[0]
    progress = space.progress[0]
    root.g = 0
    root.h = 0
    root.parent = NO_NODE
    root.closed = False
    root.evaluated = False
    root.hash = 0  # Hashes are only compared with each other, so any start will do.
    progress.nodes = 1
    progress.best = DEAD_END
    _open(space, signed(0))


@inner
def _has_room(space: SearchSpace, successors: int, wanted: int) -> bool:
    progress = space.progress[0]
    if wanted == ALL_PLANS and progress.edges + successors >= len(space.edges):
        return False
    return bool(max(progress.nodes, progress.queued) + successors < len(space.nodes))


@inner
def _record_edge(space: SearchSpace, parent: int, operator: int, child: int, g: int) -> None:
    edge = space.edges[space.progress[0].edges]
    edge.parent = parent
    edge.operator = operator
    edge.child = child
    edge.g = g
    space.progress[0].edges += 1


@inner
def _credit_goal_atoms(task: Subtask, space: SearchSpace, node: int) -> bool:
    """Credit a node with the goal atoms that it is the first to hold. True once all are found."""
    goal = preconditions(task, len(task.operators) - 1)
    complete = True
    for number in range(len(space.found)):
        if space.found[number] == NO_NODE:
            if bit(space.states[node], signed(goal[number])):
                space.found[number] = node
            else:
                complete = False
    return complete


@inner
def _reach(space: SearchSpace, node: int, operator: int, child: int, g: int, wanted: int) -> None:
    """Take in a path of cost g to a child, and open the child if that is its cheapest so far."""
    record = space.nodes[child]
    if g > record.g or g + record.h > min(space.progress[0].best, DEAD_END - 1):
        return
    if wanted == ALL_PLANS:
        _record_edge(space, node, operator, child, g)
    if g < record.g:
        record.g = g
        record.parent = node
        record.operator = operator
        record.closed = False
        _open(space, child)


@inner
def _evaluate(task: Subtask, space: SearchSpace, memory: LmCutMemory, node: int) -> tuple[int, int]:
    """Raise a node's h to its LM-cut value. Returns that value, and the work done.

    It begins with the parent's cuts if those are still in `space.cuts`, and adds its own there.
    """
    record = space.nodes[node]
    progress = space.progress[0]
    first = length = 0
    if node and space.nodes[record.parent].cuts >= progress.cuts_forgotten:
        first = space.nodes[record.parent].cuts - progress.cuts_forgotten
        length = signed(space.nodes[record.parent].cuts_length)
    inherited = space.cuts[first : first + length]
    room = space.cuts[progress.cuts_written :]
    applied = signed(record.operator)
    estimate, length, work = lm_cut(task, space.states[node], memory, inherited, applied, room)
    record.h = max(record.h, estimate)
    record.evaluated = True
    record.cuts = progress.cuts_forgotten + progress.cuts_written
    record.cuts_length = length
    progress.cuts_written += length
    if length > len(room):  # They did not fit. All cuts so far are forgotten, with these.
        progress.cuts_forgotten += progress.cuts_written
        progress.cuts_written = 0
    return estimate, _OPERATOR_WORK * work


@inner
def _evaluate_by_rules(space: SearchSpace, rules: RuleIndex, first_new: int) -> None:
    """Set the h of every node from `first_new` on."""
    size = space.progress[0].nodes
    for first in range(first_new, size, STATES_AT_ONCE):
        end = min(first + STATES_AT_ONCE, size)
        estimate_by_rules(rules, space.states[first:end])
        for node in range(first, end):
            space.nodes[node].h = rules.estimates[node - first]


@inner
def _expand(
    task: Subtask,
    space: SearchSpace,
    cuts: LmCutMemory | None,
    rules: RuleIndex | None,
    node: int,
    successors: int,
    estimate: int,
    wanted: int,
) -> None:
    """Generate a node's children by the first `successors` operators in `space.successors`.

    `estimate` is the node's LM-cut value if `cuts` still holds that evaluation, and otherwise 0.
    A child keeps every cut that the operator is not in. So its cost to the goal is at least the
    estimate less what the cuts took from the operator's cost.
    """
    parent = space.nodes[node]
    progress = space.progress[0]
    first_new = progress.nodes
    for at in range(successors):
        step = space.successors[at]
        step.child = successor(task, space, node, signed(step.operator))
        if step.child == progress.nodes:
            progress.nodes += 1
            child = space.nodes[step.child]
            child.g = DEAD_END
            child.h = 0
            child.evaluated = False
    if rules is not None:
        _evaluate_by_rules(space, rules, first_new)
    for at in range(successors):
        operator = signed(space.successors[at].operator)
        number = signed(space.successors[at].child)
        cost = task.operators[operator].cost
        child = space.nodes[number]
        if cuts is not None:
            by_cuts = estimate - (cost - cuts.operators[operator].cost) if estimate else 0
            child.h = max(child.h, parent.h - cost, by_cuts)
        _reach(space, node, operator, number, parent.g + cost, wanted)


@inner
def _astar(
    task: Subtask,
    space: SearchSpace,
    cuts: LmCutMemory | None,
    rules: RuleIndex | None,
    initial: Array,
    wanted: int,
    allowance: int,
) -> tuple[int, int]:
    """Run A* (Hart, Nilsson and Raphael 1968), from where `space` stands.

    LM-cut is costly, so a node is opened with a bound that follows from its parent's, and is
    evaluated only when its turn comes. If that raises its f, it goes back on the open list. LM-cut
    is not consistent, so a node that is reached more cheaply is opened again. For `ALL_PLANS`
    every node with f up to the optimal cost is expanded, and the edges are recorded.

    Args:
        task: The operators and the goal.
        space: The search so far. A new one begins at `initial`.
        cuts: Given if the heuristic is LM-cut.
        rules: Given if it is the world's own. With neither, the search is blind.
        initial: A packed state of the game's facts.
        wanted: `ONE_PLAN`, `ALL_PLANS` or `EACH_ATOM`.
        allowance: About how much work to do before a pause.

    Returns:
        `DONE`, `PAUSED` or `FULL`, and the work done.
    """
    progress = space.progress[0]
    goal = len(task.operators) - 1
    work = 0
    successor_work = _SUCCESSOR_WORK + space.states.shape[1]
    if rules is not None:
        successor_work += len(rules.rules) // 4
    if progress.nodes == 0:
        _begin(task, space, initial)
    for node in range(progress.hashed, progress.nodes):
        find_node(space, node)
    while progress.queued and space.open_list[0].priority <= progress.best:
        progress.hashed = progress.nodes
        if work >= allowance:
            return PAUSED, work
        f = space.open_list[0].priority
        node = signed(space.open_list[0].item)
        record = space.nodes[node]
        state = space.states[node]
        estimate = successors = 0
        if cuts is not None and not record.evaluated and f == record.g + record.h:
            estimate, estimate_work = _evaluate(task, space, cuts, node)
            work += estimate_work
        is_due = not record.closed and f == record.g + record.h
        if is_due:
            successors, tested = list_applicable(task, state, space.successors)
            work += 2 * tested + successors * successor_work
            if not _has_room(space, successors, wanted):
                return FULL, work
        pop(space.open_list, progress.queued)
        progress.queued -= 1
        work += _SUCCESSOR_WORK
        if not is_due:
            if not record.closed and record.h < DEAD_END:
                _open(space, node)
            continue
        record.closed = True
        if wanted == EACH_ATOM:
            if _credit_goal_atoms(task, space, node):
                break
        elif applies(task, goal, state):
            progress.best = record.g
            space.found[0] = node
            if wanted == ONE_PLAN:
                break
            _record_edge(space, node, signed(GOAL_EDGE), node, record.g)
            continue
        _expand(task, space, cuts, rules, node, successors, estimate, wanted)
    return DONE, work


# Each heuristic has a kernel of its own, so that a first run compiles only those that it uses.


@kernel
def blind_astar(
    task: Subtask, space: SearchSpace, initial: Array, wanted: int, allowance: int
) -> tuple[int, int]:
    return _astar(task, space, None, None, initial, wanted, allowance)


@kernel
def lm_cut_astar(
    cuts: LmCutMemory,
    task: Subtask,
    space: SearchSpace,
    initial: Array,
    wanted: int,
    allowance: int,
) -> tuple[int, int]:
    return _astar(task, space, cuts, None, initial, wanted, allowance)


@kernel
def rule_based_astar(
    rules: RuleIndex, task: Subtask, space: SearchSpace, initial: Array, wanted: int, allowance: int
) -> tuple[int, int]:
    return _astar(task, space, None, rules, initial, wanted, allowance)
