"""Tasks as `naive` sees them, brute force over histories, and episodes against a given plan."""

import random
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import naive
import numpy as np
from helpers import steps

from cpenv.strips.lifted import Condition, Domain, Scenario, Schema, Situation

SMALL_WORLDS = {
    "police-control": {"width": 4, "height": 4, "booths": 2},
    "painted-blocks": {"blocks": 4, "max_towers": 3, "words": 3, "max_letters": 4, "rooms": 3},
    "rovers-and-martians": {"waypoints": 4, "extra_edges": 1, "samples": 2, "objectives": 1}
    | {"cameras": 1, "links": 2, "experiments": 2},
    "human-resources": {"universities": 3, "extra_edges": 0, "graduates": 2, "teams": 1}
    | {"slots": 1, "bins": 4, "candidates": 2},
}
SMALL_HARD_WORLDS = {f"{world}-hard": sizes for world, sizes in SMALL_WORLDS.items()} | {
    "police-control-hard": {"width": 4, "height": 4, "stations": 2},
    "painted-blocks-hard": SMALL_WORLDS["painted-blocks"] | {"min_towers": 2},
}


class Ground(NamedTuple):
    """An action's name is its command."""

    start: frozenset
    goals: list
    seeker: list
    preventer: list


def schema(game, action):
    pre, effects, cost = game.table.row(action)
    add, delete = (tuple(game.facts[e >> 1] for e in effects if e & 1 == s) for s in (0, 1))
    return Schema(game.command(action), (), tuple(map(game.condition, pre)), add, delete, cost)


def ground(task):
    game = task.game
    start = frozenset(game.atoms(task.initial))
    agents = [[schema(game, a) for a in own] for own in game.actions_of.values()]
    ever = start.union(*(action.add for own in agents for action in own))
    return Ground(
        start,
        [tuple(map(game.condition, goal)) for goal in task.goals],
        *(
            [a for a in own if all(atom in ever for atom, true in a.precondition if true)]
            for own in agents
        ),
    )


def secrets(task):
    """Each goal's index with each of its optimal plans, and the chance of that pair."""
    plans = [naive.optimal_plans(task.seeker, task.start, goal) for goal in task.goals]
    return [
        (goal, plan, Fraction(1, len(plans) * len(own)))
        for goal, own in enumerate(plans)
        for plan in own
    ]


def validity_test(task):
    """A function that tells whether the seeker has no plan for a goal from a state."""
    return cache(lambda state, goal: naive.cost(task.seeker, state, task.goals[goal]) is None)


def best_play(task, possible, max_cycles, state=None, step=0, objective="stopped", reactive=False):
    """For each command: the mass of `possible` that it wins, and minus the mass times the step.

    Under `stopped`, a seeker that waits is played out to the timeout, and counts as stopped at its
    first wait. A `reactive` preventer waits while more than one goal is possible.
    """
    valid, is_lost = objective == "valid", validity_test(task)

    @cache
    def commands(state, step, numbers):
        moves = defaultdict(list)
        for number in numbers:
            plan = possible[number][1]
            moves[plan[step] if step < len(plan) else None].append(number)
        result = {}
        must_wait = reactive and len({possible[number][0] for number in numbers}) > 1
        own = [] if must_wait else [a for a, _ in naive.successors(task.preventer, state)]
        for action in [None, *own]:
            stopped = time = 0
            for move, movers in moves.items():
                after, illegal, _, interfered = naive.joint_step(state, move, action)
                short = [
                    n for n in movers if not naive.satisfied(after, task.goals[possible[n][0]])
                ]
                failed = illegal or interfered or (valid and move is None)
                if failed or step + 1 == max_cycles or not short:
                    won = [n for n in short if not valid or is_lost(after, possible[n][0])]
                    mass = sum(possible[number][2] for number in won)
                    later = -mass * (step + 1)
                else:
                    mass, later = max(commands(after, step + 1, tuple(short)).values())
                stopped += mass
                time += later if move else -mass * (step + 1)
            result[action.name if action else 0] = (stopped, time)
        return result

    return commands(task.start if state is None else state, step, tuple(range(len(possible))))


def best_sequence(task, possible, max_cycles, objective):
    """The most mass that one fixed sequence of commands wins, by trying every sequence."""
    valid, is_lost = objective == "valid", validity_test(task)
    commands = {0, *(action.name for action in task.preventer)}

    @cache
    def meaning(state):
        return {action.name: action for action, _ in naive.successors(task.preventer, state)}

    @cache
    def best(running, step):
        """`running` pairs each secret whose episode goes on with its state."""
        results = [0]
        for command in commands if running else ():
            won, going_on = 0, []
            for number, state in running:
                goal, plan, mass = possible[number]
                move = plan[step] if step < len(plan) else None
                after, illegal, _, clash = naive.joint_step(
                    state, move, meaning(state).get(command)
                )
                if naive.satisfied(after, task.goals[goal]):
                    continue
                if illegal or clash or (valid and move is None) or step + 1 == max_cycles:
                    won += mass * (not valid or is_lost(after, goal))
                else:
                    going_on.append((number, after))
            results.append(won + best(tuple(going_on), step + 1))
        return max(results)

    return best(tuple((number, task.start) for number in range(len(possible))), 0)


class Scripted:
    """Sends the given commands, and then waits."""

    def __init__(self, commands):
        self.commands = [*commands]

    def reset(self, briefing):
        self.rest = iter(self.commands)

    def act(self, observation, info):
        return next(self.rest, 0)


def against(env, preventer, goal, plan, seed=0):
    """The steps of an episode in which the seeker follows a naive plan."""
    return steps(env, Scripted(action.name for action in plan), preventer, seed, goal=goal)


@cache
def contest(seed, costs=(1,), lasting=False):
    """A random game in which the preventer needs preparation, and some goals overlap.

    With `lasting`, the seeker's actions need locks to be open that only the preventer changes.
    """
    rng = random.Random(seed)
    scenario = naive.random_scenario(seed, 7, 10, 5, costs=costs)
    start, seeker = scenario.situation.facts, scenario.seeker.schemas
    distance = naive.reachable(seeker, start)
    goals = []
    for state in rng.choices(list(distance)[len(distance) // 2 :], k=3):
        changed = sorted(state ^ start)
        goals.append(tuple(Condition(a, a in state) for a in rng.sample(changed, len(changed))[:3]))
    if not all(goals):
        return contest(seed + 10**7, costs, lasting)
    goals += (goals[0], goals[1][:1])[: seed % 3]

    ready, locks = [("ready0",), ("ready1",)], [("locked0",), ("locked1",)]
    preventer = [
        replace(schema, precondition=(*schema.precondition[:1], Condition(ready[number % 2])))
        for number, schema in enumerate(scenario.preventer.schemas)
    ]
    preventer += [
        Schema(f"prepare{n}", (), (Condition(ready[0]),) * (n * seed % 2), (atom,), (ready[1 - n],))
        for n, atom in enumerate(ready)
    ]
    if lasting:
        seeker = [
            replace(
                schema, precondition=(*schema.precondition, Condition(rng.choice(locks), False))
            )
            for schema in seeker
        ]
        for number, lock in enumerate(locks):
            pre = rng.choice([preventer[number], scenario.preventer.schemas[number]]).precondition
            preventer[number] = replace(preventer[number], precondition=pre, add=(lock,))
    predicates = {**scenario.seeker.predicates, **{name: () for (name,) in ready + locks}}
    return Scenario(
        Domain("seeker", {}, {}, predicates, tuple(seeker)),
        Domain("preventer", {}, {}, predicates, tuple(preventer)),
        scenario.situation,
        tuple(goals),
    )


def written(seeker, preventer, start, goals):
    """A scenario from words. An action is `name: precondition > effects`; `-p` is "not p"."""
    atoms = set(start.split())

    def literals(text):
        atoms.update(word.lstrip("-") for word in text.split())
        return tuple(Condition((word.lstrip("-"),), word[0] != "-") for word in text.split())

    def parsed(line):
        name, _, rest = line.partition(":")
        pre, effects = map(literals, rest.split(">"))
        add, delete = (tuple(a for a, true in effects if true == s) for s in (True, False))
        return Schema(name, (), pre, add, delete)

    schemas = [tuple(map(parsed, lines)) for lines in (seeker, preventer)]
    wanted = tuple(map(literals, goals))
    domains = [Domain("words", {}, {}, dict.fromkeys(sorted(atoms), ()), own) for own in schemas]
    return Scenario(*domains, Situation({}, frozenset((a,) for a in start.split())), wanted)


def fork_in_the_road(detours=0):
    """One goal behind two gates. The preventer can shut one, before it sees the seeker's choice.

    Each of the `detours` is a step on the way there that can be taken in two ways.
    """
    seeker = [f"{w}{n}: p{n} > p{n + 1} -p{n}" for n in range(detours) for w in ("up", "down")]
    seeker += [f"{side}: p{detours} > at-{side} -p{detours}" for side in ("left", "right")]
    seeker += [f"pass-{side}: at-{side} {side}-open > done" for side in ("left", "right")]
    preventer = [f"shut-{s}: ready > -{s}-open -ready" for s in ("left", "right")]
    return written(seeker, preventer, "p0 ready left-open right-open", ["done"])


@cache
def road_network(seed):
    """Random one-way roads to three goals. The preventer can close one, and has to prepare that."""
    rng = random.Random(seed)
    layers = [["s"], ["a0", "a1", "a2"], ["b0", "b1", "b2"], ["c0", "c1", "c2"]]
    roads = {(rng.choice(old), to) for old, new in pairwise(layers) for to in new}
    roads |= {(rng.choice(old), rng.choice(new)) for old, new in [*pairwise(layers)] * 2}
    roads |= {(place, layers[3][0]) for place in layers[2][:2]} | {tuple(rng.sample(layers[3], 2))}
    seeker = [f"{a}-{b}: {a} -closed-{a}-{b} > {b} -{a}" for a, b in sorted(roads)]
    posts = {f"{a}-{b}": rng.randrange(3) for a, b in sorted(roads) if a in layers[2]}
    preventer = [f"go{n}: home > post{n} -home" for n in range(3)]
    preventer += [f"close-{r}: post{n} > closed-{r} -post{n}" for r, n in posts.items()]
    return written(seeker, preventer, "s home", layers[3])


def feint_plans(task, goal, extra_cost):
    """Each start of an optimal plan with an optimal way on to `goal`, if that is cheap enough."""
    wanted = task.goals[goal]
    most, found = naive.cost(task.seeker, task.start, wanted) + extra_cost, set()
    onward = cache(lambda state: naive.optimal_plans(task.seeker, state, wanted) or ())
    for other in task.goals if extra_cost else [wanted]:
        for plan in naive.optimal_plans(task.seeker, task.start, other):
            state = task.start
            for length in range(len(plan) + 1 if extra_cost else 1):
                found |= {(*plan[:length], *rest) for rest in onward(state)}
                if naive.satisfied(state, wanted) or length == len(plan):
                    break
                state = naive.joint_step(state, plan[length], None)[0]
    return [plan for plan in found if sum(action.cost for action in plan) <= most]


def exact_chance(env, preventer, goal, plan, seed=0):
    """The chances of a win and of a missed goal against a naive plan, from `probabilities`."""

    def chances(env, policy, observations, infos):
        if not env.agents:
            missed = env.outcome != "goal_reached"
            return np.array([env.valid if env.objective == "valid" else missed, missed], float)
        seen, step = (observations["preventer"], infos["preventer"]), len(env.commands)
        probabilities, total = policy.probabilities(*seen), 0
        policy.act(*seen)
        for command in np.flatnonzero(probabilities):
            twin, move = env.fork(), plan[step].name if step < len(plan) else 0
            observations, *_, infos = twin.step({"seeker": move, "preventer": command})
            total += probabilities[command] * chances(twin, policy.fork(), observations, infos)
        return total

    start = env.reset(seed=seed, options={"task": seed, "goal": goal})
    env.brief("preventer", preventer)
    return chances(env, preventer, *start)


SMALL_CAMERA_WORLDS = {
    "police-control-cameras": {"width": 5, "height": 4, "stations": 3, "watched": 0.25},
    "rovers-and-martians-cameras": SMALL_WORLDS["rovers-and-martians"] | {"watched": 0.25},
    "human-resources-cameras": SMALL_WORLDS["human-resources"] | {"watched": 0.34},
}


def with_cameras(scenario, seed):
    """Each action of the seeker gets an object of its own as its argument. Some are watched."""
    seeker = scenario.seeker
    spots = {f"spot{n}": f"kind{n}" for n in range(len(seeker.schemas))}
    schemas = tuple(
        replace(schema, parameters=(("?spot", (kind,)),))
        for schema, kind in zip(seeker.schemas, spots.values(), strict=True)
    )
    types = dict.fromkeys(spots.values(), ("object",))
    return replace(
        scenario,
        seeker=replace(seeker, types=types, schemas=schemas),
        situation=replace(scenario.situation, objects=spots),
        watched=frozenset(random.Random(seed).sample(sorted(spots), len(spots) // 3)),
    )
