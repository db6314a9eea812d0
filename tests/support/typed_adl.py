"""Random ADL planning tasks with subtypes and empty types, and their costs by brute force.

A formula is a nested tuple as in PDDL, and a state is a frozenset of atoms.
"""

import heapq
import itertools
import random

from naive_adl import text

PARENTS = {"craft": "object", "boat": "craft", "raft": "boat", "plane": "craft", "pilot": "object"}
KINDS = ["object", *PARENTS]
FLAGS = ["calm", "dark", "late"]


class TypedTask:
    """The goal is a state that a few random actions reach, or now and then a random state."""

    def __init__(self, seed):
        self._rng = random.Random(seed)
        self._draw()
        while self.cost() == 0:
            self._draw()

    def _draw(self):
        rng = self._rng
        inhabited = rng.sample(KINDS, 3)
        self.objects = {f"o{number}": rng.choice(inhabited) for number in range(rng.randint(2, 3))}
        self._variables = (f"?v{number}" for number in itertools.count())
        self.schemas = {f"act{number}": self._schema() for number in range(5)}
        atoms = [*((flag,) for flag in FLAGS), *(("fit", name) for name in self.objects)]
        self.start = state = frozenset(atom for atom in atoms if rng.random() < 0.3)
        for _ in range(6):
            successors = [after for _, _, after in self._successors(state) if after != self.start]
            state = rng.choice(successors or [state])
        if rng.random() < 0.15:
            state = frozenset(rng.sample(atoms, 3))
        self.goal = ("and", *(atom if atom in state else ("not", atom) for atom in atoms))

    def _schema(self):
        rng = self._rng
        parameters = [self._declaration() for _ in range(rng.randint(0, 1))]
        scope = [variable for variable, _, _ in parameters]
        effect = ("and", *(self._effect(scope, 2) for _ in range(2)))
        return parameters, self._formula(scope, 2), effect, rng.randint(1, 3)

    def _declaration(self):
        return next(self._variables), "-", self._rng.choice(KINDS)

    def _term(self, scope):
        return self._rng.choice([*scope, *scope, "o0"])

    def _atom(self, scope):
        is_flag = self._rng.random() < 0.5
        return (self._rng.choice(FLAGS),) if is_flag else ("fit", self._term(scope))

    def _formula(self, scope, depth):
        head = self._rng.choice(["not", "and", "or", "exists", "exists", "forall", "forall", "is"])
        if not depth:
            is_equality = self._rng.random() < 0.25
            return ("=", self._term(scope), self._term(scope)) if is_equality else self._atom(scope)
        if head in ("not", "and", "or"):
            count = 1 if head == "not" else 2
            return head, *(self._formula(scope, depth - 1) for _ in range(count))
        declared = self._declaration()
        body = self._formula([*scope, declared[0]], depth - 1)
        if head == "is":
            return "exists", declared, ("and", ("=", declared[0], self._term(scope)), body)
        return head, declared, body

    def _effect(self, scope, depth):
        head = self._rng.choice(["literal", "literal", "when", "forall"])
        if not depth or head == "literal":
            return self._atom(scope) if self._rng.random() < 0.6 else ("not", self._atom(scope))
        if head == "when":
            return head, self._formula(scope, 1), self._effect(scope, depth - 1)
        declared = self._declaration()
        return head, declared, self._effect([*scope, declared[0]], depth - 1)

    def texts(self):
        """The domain and the problem."""
        actions = (
            f"(:action {name} :parameters {text(sum(parameters, ()))} :precondition {text(needs)} "
            f":effect (and {text(effect)} (increase (total-cost) {cost})))"
            for name, (parameters, needs, effect, cost) in self.schemas.items()
        )
        domain = f"""(define (domain harbour)
            (:types {" ".join(f"{kind} - {parent}" for kind, parent in PARENTS.items())})
            (:constants {" ".join(f"{name} - {kind}" for name, kind in self.objects.items())})
            (:predicates (calm) (dark) (late) (fit ?x)) (:functions (total-cost))
            {" ".join(actions)})"""
        problem = f"""(define (problem one) (:domain harbour)
            (:init {" ".join(map(text, sorted(self.start)))}) (:goal {text(self.goal)})
            (:metric minimize (total-cost)))"""
        return domain, problem

    def cost(self):
        """That of a cheapest plan, or None."""
        queue = [(0, sorted(self.start))]
        seen = set()
        while queue:
            cost, atoms = heapq.heappop(queue)
            state = frozenset(atoms)
            if self._holds(self.goal, {}, state):
                return cost
            if state not in seen:
                seen.add(state)
                for _, price, after in self._successors(state):
                    heapq.heappush(queue, (cost + price, sorted(after)))
        return None

    def is_plan(self, names):
        state = self.start
        for name in names:
            state = {each: after for each, _, after in self._successors(state)}.get(name)
            if state is None:
                return False
        return self._holds(self.goal, {}, state)

    def _successors(self, state):
        for name, (parameters, needs, effect, cost) in self.schemas.items():
            for binding in self._bindings(parameters[0], {}) if parameters else [{}]:
                if self._holds(needs, binding, state):
                    fired = list(self._fired(effect, binding, state))
                    deleted = {atom for atom, is_added in fired if not is_added}
                    added = {atom for atom, is_added in fired if is_added}
                    yield text([name, *binding.values()]), cost, (state - deleted) | added

    def _bindings(self, declared, outer):
        variable, _, wanted = declared
        for name, kind in self.objects.items():
            while kind not in (wanted, "object"):
                kind = PARENTS[kind]
            if kind == wanted:
                yield {**outer, variable: name}

    def _holds(self, formula, binding, state):
        head, *parts = formula
        if head in ("exists", "forall"):
            each = (self._holds(parts[1], b, state) for b in self._bindings(parts[0], binding))
            return any(each) if head == "exists" else all(each)
        if head in ("and", "or"):
            each = (self._holds(part, binding, state) for part in parts)
            return all(each) if head == "and" else any(each)
        if head == "not":
            return not self._holds(parts[0], binding, state)
        atom = _filled(formula, binding)
        return atom[1] == atom[2] if head == "=" else atom in state

    def _fired(self, effect, binding, state):
        head, *parts = effect
        if head == "and":
            for part in parts:
                yield from self._fired(part, binding, state)
        elif head == "forall":
            for inner in self._bindings(parts[0], binding):
                yield from self._fired(parts[1], inner, state)
        elif head == "when":
            if self._holds(parts[0], binding, state):
                yield from self._fired(parts[1], binding, state)
        elif head == "not":
            yield _filled(parts[0], binding), False
        else:
            yield _filled(effect, binding), True


def _filled(atom, binding):
    return tuple(binding.get(term, term) for term in atom)
