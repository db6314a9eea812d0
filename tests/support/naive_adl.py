"""Small random ADL games as PDDL, and an interpreter that evaluates their formulas directly.

A formula is a nested tuple as in PDDL, a state a frozenset of atoms, and an action its name.
"""

import itertools
import random
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.optimize import linprog

OBJECTS = {"thing": ("a", "b"), "place": ("c",)}
ATOMS = [("p",), ("q",), ("r",), ("on", "a"), ("on", "b"), ("fixed", "a"), ("fixed", "b")]
WAIT = "no-op"


def text(node):
    return node if isinstance(node, str) else f"({' '.join(map(text, node))})"


def _atom(rng, variables, may_be_fixed):
    name = rng.choice(["p", "q", "r", "on", "on", *["fixed"] * may_be_fixed])
    return (name, rng.choice([*variables, *variables, "a", "b"])) if len(name) > 1 else (name,)


def _formula(rng, variables, depth):
    head = rng.choice(["atom", "not", "and", "or", "or", "imply", "exists", "forall"])
    if not depth or head == "atom":
        return (
            _atom(rng, variables, True) if rng.random() < 0.93 else ("=", "a", [*variables, "b"][0])
        )
    if head in ("exists", "forall"):
        variable = rng.choice(["?x", "?y"])  # It may hide a parameter.
        return head, (variable, "-", "thing"), _formula(rng, [*variables, variable], depth - 1)
    return head, *(_formula(rng, variables, depth - 1) for _ in range(1 + (head != "not")))


def _effect(rng, variables, depth):
    head = rng.choice(["literal", "literal", "when", "when", "forall"])
    if not depth or head == "literal":
        atom = _atom(rng, variables, False)
        return atom if rng.random() < 0.6 else ("not", atom)
    if head == "when":
        return head, _formula(rng, variables, 1), _effect(rng, variables, depth - 1)
    variable = rng.choice(["?x", "?y"])
    return head, (variable, "-", "thing"), _effect(rng, [*variables, variable], depth - 1)


def _bound(node, variable, name):
    if isinstance(node, str):
        return name if node == variable else node
    is_hidden = node[:1] in (("exists",), ("forall",)) and node[1][0] == variable
    return node if is_hidden else tuple(_bound(part, variable, name) for part in node)


def _instances(node):
    return [_bound(node[2], node[1][0], name) for name in OBJECTS["thing"]]


def holds(formula, state):
    head, *parts = formula
    if head in ("exists", "forall"):
        head, parts = ("or" if head == "exists" else "and"), _instances(formula)
    if head in ("and", "or"):
        return (all if head == "and" else any)(holds(part, state) for part in parts)
    if head in ("not", "imply"):
        return not holds(parts[0], state) or (head == "imply" and holds(parts[1], state))
    return parts[0] == parts[1] if head == "=" else formula in state


def _fired(effect, state, conditions=()):
    """The condition of a delete is tested as if the deleted atom were true."""
    head, *parts = effect
    if head == "when":
        return _fired(parts[1], state, (*conditions, parts[0]))
    if head in ("and", "forall"):
        inner = parts if head == "and" else _instances(effect)
        return [literal for part in inner for literal in _fired(part, state, conditions)]
    literal, tested = (
        ((parts[0], False), state | {parts[0]}) if head == "not" else ((effect, True), state)
    )
    return [literal] if holds(("and", *conditions), tested) else []


class Game:
    """A random game in which each goal takes from two to four steps."""

    def __init__(self, seed):
        for attempt in itertools.count():
            self._draw(random.Random(f"{seed}:{attempt}"))
            if all(1 < len((self.plans(goal) or [()])[0]) < 5 for goal in self.goals):
                break

    def _draw(self, rng):
        self.schemas, self.actions = defaultdict(dict), defaultdict(dict)
        for agent, count in (("seeker", 5), ("preventer", 3)):
            for name in (f"{agent[0]}{number}" for number in range(count)):
                variables = ["?x"] * (rng.random() < 0.4)
                effect = ("and", *(_effect(rng, variables, 2) for _ in range(rng.randint(1, 2))))
                self.schemas[agent][name] = (
                    variables,
                    (rule := (_formula(rng, variables, 2), effect)),
                )
                for thing in OBJECTS["thing"] if variables else [None]:
                    ground = text([name, thing] if thing else [name])
                    self.actions[agent][ground] = _bound(rule, "?x", thing) if thing else rule
        self.start = frozenset(atom for atom in ATOMS if rng.random() < 0.3)
        self.goals = [("and", *rng.sample(ATOMS[:5], 2)) for _ in range(2)]

    def write(self, folder):
        def domain(agent):
            actions = (
                f"(:action {name} :parameters ({'?x - thing' * len(variables)}) "
                f":precondition {text(precondition)} :effect {text(effect)})"
                for name, (variables, (precondition, effect)) in self.schemas[agent].items()
            )
            return (
                f"(define (domain {agent}) (:types thing place) (:constants a b - thing) "
                f"(:predicates (p) (q) (r) (on ?x - thing) (fixed ?x - thing)) {' '.join(actions)})"
            )

        folder.mkdir(parents=True, exist_ok=True)
        start = " ".join(map(text, sorted(self.start)))
        problem = (
            f"(define (problem one) (:objects c - place) (:init {start}) (:goal <HYPOTHESIS>))"
        )
        (folder / "domain.pddl").write_text(domain("seeker"))
        (folder / "preventer-domain.pddl").write_text(domain("preventer"))
        (folder / "template.pddl").write_text(problem)
        (folder / "hyps.dat").write_text("\n".join(map(text, self.goals)))
        return folder

    def writes(self, agent, name, state):
        """The value that an action gives to each atom, or None if it does not apply."""
        if name == WAIT:
            return {}
        precondition, effect = self.actions[agent][name]
        if not holds(precondition, state):
            return None
        return dict(sorted(_fired(effect, state), key=lambda literal: literal[1]))

    def legal(self, agent, state):
        return [n for n in (WAIT, *self.actions[agent]) if self.writes(agent, n, state) is not None]

    def step(self, state, seeker, preventer):
        """The next state, whether the seeker failed, and whether the actions interfered."""
        names = {"seeker": seeker, "preventer": preventer}
        writes = {agent: self.writes(agent, name, state) for agent, name in names.items()}
        first, second = (writes[agent] or {} for agent in names)
        interfered = any(second.get(atom, value) != value for atom, value in first.items())
        for agent, others in (("seeker", second), ("preventer", first)):
            for values in itertools.product([False, True], repeat=len(others)):
                imagined = _after(state, dict(zip(others, values, strict=True)))
                own = writes[agent]
                interfered |= own is not None and self.writes(agent, names[agent], imagined) != own
        after = state if interfered else _after(state, first | second)
        return after, interfered or writes["seeker"] is None, interfered

    def plans(self, goal, start=None):
        """All optimal plans."""
        start = self.start if start is None else start
        layer, seen = {start: [()]}, {start}
        while layer and not any(holds(goal, state) for state in layer):
            following = defaultdict(list)
            for state, plans in layer.items():
                for name in self.legal("seeker", state):
                    if (after := _after(state, self.writes("seeker", name, state))) not in seen:
                        following[after] += [(*plan, name) for plan in plans]
            layer, seen = following, seen | set(following)
        return [plan for state, plans in layer.items() if holds(goal, state) for plan in plans]

    def is_won(self, goal, state, failed, waited, is_last, objective):
        """Whether the preventer has won after a step, or None if the episode goes on."""
        if holds(goal, state):
            return False
        if failed or is_last or (waited and objective == "valid"):
            return objective == "stopped" or not self.plans(goal, state)
        return None

    def values(self, objective, max_cycles):
        """The best average and the best worst case, from the game's whole tree."""
        secrets = [(goal, plan) for goal in self.goals for plan in self.plans(goal)]
        owners = [number for number, goal in enumerate(self.goals) for _ in self.plans(goal)]
        prior = np.array([1 / len(self.goals) / owners.count(owner) for owner in owners])
        payoffs, flows, is_won = [np.zeros(len(secrets))], [], cache(self.is_won)

        def decide(parent, state, possible, step):
            flows.append((parent, choices := []))
            averages = []
            for name in self.legal("preventer", state):
                choices.append(choice := len(payoffs))
                payoffs.append(np.zeros(len(secrets)))
                branches = defaultdict(list)
                for secret in possible:
                    goal, plan = secrets[secret]
                    seeker = (*plan, WAIT)[min(step, len(plan))]
                    after, failed, _ = self.step(state, seeker, name)
                    won = is_won(
                        goal, after, failed, seeker == WAIT, step + 1 == max_cycles, objective
                    )
                    payoffs[choice][secret] = bool(won)
                    branches[seeker, after] += [secret] * (won is None)
                later = [
                    decide(choice, after, own, step + 1)
                    for (_, after), own in branches.items()
                    if own
                ]
                averages.append(payoffs[choice] @ prior + sum(later))
            return max(averages)

        average, size = decide(0, self.start, range(len(secrets)), 0), len(payoffs)
        equal = np.zeros((len(flows) + 1, size + len(self.goals)))
        equal[-1, 0] = 1
        for row, (parent, choices) in enumerate(flows):
            equal[row, choices], equal[row, parent] = 1, -1
        at_most = np.hstack([-np.array(payoffs).T, np.eye(len(self.goals))[owners]])
        gains = np.repeat([0, -1 / len(self.goals)], [size, len(self.goals)])
        solved = linprog(gains, at_most, np.zeros(len(secrets)), equal, [0] * len(flows) + [1])
        return average, -solved.fun


def _after(state, writes):
    return frozenset(atom for atom in state | set(writes) if writes.get(atom, True))
