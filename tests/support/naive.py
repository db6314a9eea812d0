"""Small random STRIPS games, and textbook answers on sets of atoms. No code of cpenv computes them.

A state is a frozenset of atoms, an action a parameterless `Schema`, and a no-op is None.
"""

import heapq
import itertools
import random

from cpenv.strips.lifted import Condition, Domain, Scenario, Schema, Situation


def random_scenario(seed, facts=6, seeker_actions=9, preventer_actions=4, goals=3, costs=(1,)):
    """Its goals may be unsolvable, or true at the start."""
    rng = random.Random(seed)
    atoms = [(f"p{number}",) for number in range(facts)]

    def conditions(low, high):
        chosen = rng.sample(atoms, rng.randint(low, high))
        return tuple(Condition(atom, rng.random() < 0.75) for atom in chosen)

    def domain(name, count):
        schemas = []
        for number in range(count):
            add, delete = (tuple(rng.sample(atoms, rng.randint(low, 2))) for low in (1, 0))
            delete = tuple(atom for atom in delete if atom not in add)
            cost = rng.choice(costs)
            schemas.append(Schema(f"{name}{number}", (), conditions(0, 2), add, delete, cost))
        return Domain(name, {}, {}, {atom[0]: () for atom in atoms}, tuple(schemas))

    return Scenario(
        domain("s", seeker_actions),
        domain("r", preventer_actions),
        Situation({}, frozenset(atom for atom in atoms if rng.random() < 0.3)),
        tuple(conditions(1, 3) for _ in range(goals)),
    )


def playable_scenario(seed, shortest=2, **sizes):
    """A random scenario in which every goal has a plan that costs at least `shortest`."""
    for attempt in itertools.count():
        scenario = random_scenario(f"{seed}:{attempt}", **sizes)
        start, actions = scenario.situation.facts, scenario.seeker.schemas
        if all((cost(actions, start, goal) or 0) >= shortest for goal in scenario.goals):
            return scenario
    raise AssertionError


def satisfied(state, conditions):
    return all((atom in state) == positive for atom, positive in conditions)


def apply(state, action):
    return state if action is None else (state - set(action.delete)) | set(action.add)


def interfere(first, second):
    if first is None or second is None:
        return False
    return any(
        {*one.add, *one.delete} & {atom for atom, _ in other.precondition}
        or set(one.add) & set(other.delete)
        for one, other in ((first, second), (second, first))
    )


def joint_step(state, seeker, preventer):
    """The next state, whether each action was illegal, and whether they interfered."""
    illegal = [a is not None and not satisfied(state, a.precondition) for a in (seeker, preventer)]
    seeker, preventer = (
        None if bad else a for a, bad in zip((seeker, preventer), illegal, strict=True)
    )
    if interfere(seeker, preventer):
        return state, *illegal, True
    return apply(apply(state, seeker), preventer), *illegal, False


def successors(actions, state):
    return [(a, apply(state, a)) for a in actions if satisfied(state, a.precondition)]


def distances(start, expand):
    """Dijkstra's algorithm. `expand` gives pairs of a cost and a node."""
    found, queue, order = {}, [(0, 0, start)], itertools.count(1)
    while queue:
        distance, _, node = heapq.heappop(queue)
        if node not in found:
            found[node] = distance
            for step, other in expand(node):
                heapq.heappush(queue, (distance + step, next(order), other))
    return found


def reachable(actions, start):
    """The optimal cost of every reachable state."""
    return distances(start, lambda s: [(a.cost, t) for a, t in successors(actions, s)])


def cost(actions, start, goal):
    return min(
        (d for s, d in reachable(actions, start).items() if satisfied(s, goal)), default=None
    )


def optimal_plans(actions, start, goal):
    """Every optimal plan, as a tuple of actions."""
    best, distance = cost(actions, start, goal), reachable(actions, start)

    def extend(state):
        if distance[state] == best and satisfied(state, goal):
            yield ()
        for action, successor in successors(actions, state):
            if distance[state] + action.cost == distance[successor] <= best:
                yield from ((action, *rest) for rest in extend(successor))

    return [] if best is None else list(extend(start))


def observed_costs(actions, start, goal, names):
    """The optimal cost with the named actions as a subsequence, and without."""

    def expand(node):
        state, seen = node
        return [
            (action.cost, (successor, seen + (list(names[seen : seen + 1]) == [action.name])))
            for action, successor in successors(actions, state)
        ]

    ends = [(n, d) for (s, n), d in distances((start, 0), expand).items() if satisfied(s, goal)]
    return tuple(
        min((d for n, d in ends if (n == len(names)) == holds), default=None)
        for holds in (True, False)
    )


def relaxed_solvable(actions, literals, goal):
    literals = set(literals)
    while True:
        usable = [action for action in actions if literals.issuperset(action.precondition)]
        gained = {(atom, True) for action in usable for atom in action.add}
        gained |= {(atom, False) for action in usable for atom in action.delete}
        if gained <= literals:
            return literals.issuperset(goal)
        literals |= gained


def causal_landmarks(actions, atoms, start, goal):
    """The goal's literals, and those without whose users the relaxation has no plan."""
    true = [(atom, atom in start) for atom in atoms]
    return set(goal) | {
        literal
        for literal in itertools.product(atoms, (True, False))
        if not relaxed_solvable([a for a in actions if literal not in a.precondition], true, goal)
    }
