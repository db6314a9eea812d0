"""The joint step, the endings and grounding against naive versions."""

import itertools
import random

import naive
import pytest
from helpers import AGENTS, named, steps
from hypothesis import given, settings
from hypothesis import strategies as st

import cpenv
from cpenv.strips.game import IDLE, Game
from cpenv.strips.lifted import Condition, Domain, Schema, Situation

seeds = st.integers(0, 10**9)


@settings(max_examples=120)
@given(seeds, st.booleans())
def test_episodes_follow_the_naive_game(seed, replanning):
    scenario, rng = naive.playable_scenario(seed, goals=2), random.Random(seed)
    env = cpenv.parallel_env(scenario, allow_replanning=replanning, max_cycles=8)
    game, everyone = env.world.game, scenario.seeker.schemas + scenario.preventer.schemas
    schemas = {f"({schema.name})": schema for schema in everyone}
    for goal in [0, 1] * 3:
        observations, _ = env.reset(seed=seed, options={"goal": goal})
        state, outcome, step = scenario.situation.facts, None, 0
        while not outcome:
            actions, chosen = {}, []
            for agent in AGENTS:
                own = [schemas.get(name) for name in env.action_names(agent)]
                legal = [a is None or naive.satisfied(state, a.precondition) for a in own]
                assert observations[agent]["action_mask"].tolist() == legal
                actions[agent] = rng.choices(range(len(own)), [1 + 9 * ok for ok in legal])[0]
                chosen.append(own[actions[agent]])
            state, *illegal, interfered = naive.joint_step(state, *chosen)
            observations, rewards, _, _, infos = env.step(actions)
            step, failed = step + 1, illegal[0] or interfered
            if naive.satisfied(state, scenario.goals[goal]):
                outcome = "goal_reached"
            elif failed and not replanning:
                outcome = "plan_broken"
            elif (
                replanning
                and (failed or chosen[0] is None)
                and (naive.cost(everyone, state, scenario.goals[goal]) is None)
            ):
                outcome = "goal_unreachable"
            elif step == 8:
                outcome = "timeout"
            for agent, bad in zip(AGENTS, illegal, strict=True):
                info = infos[agent]
                assert (info["illegal"], info["interfered"]) == (bad, interfered)
                assert info.get("outcome") == outcome
            reward = {None: 0, "timeout": 0, "goal_reached": -1}.get(outcome, 1)
            assert rewards == {"preventer": reward, "seeker": -reward}
            assert set(game.atoms(env.history.state)) | game.fixed == state
            shown = observations["preventer"]["observation"][: len(game.facts)]
            assert shown.tolist() == [atom in state for atom in game.facts]


@settings(max_examples=150)
@given(seeds)
def test_grounding_finds_exactly_the_reachable_actions(seed):
    rng = random.Random(seed)
    objects = {"a": "small", "b": "small", "c": "thing", "d": "other"}
    members = {"small": "ab", "thing": "abc", "other": "d", "object": "abcd"}
    arity = {"p": 1, "q": 2, "r": 2, "fixed": 2, "z": 0}

    def atom(terms, names=tuple(arity)):
        name = rng.choice(names)
        return (name, *rng.choices(terms, k=arity.get(name, 2)))

    schemas = []
    for number in range(4):
        variables = ["?x", "?y", "?z"][: rng.randint(0, 3)]
        terms = [*variables, *variables, "a"]
        parameters = tuple(
            (v, tuple(rng.sample(sorted(members), rng.randint(1, 2)))) for v in variables
        )
        pre = [
            Condition(atom(terms, (*arity, "=")), rng.random() < 0.8)
            for _ in range(rng.randint(0, 3))
        ]
        schemas.append(Schema(f"do{number}", parameters, tuple(pre), (atom(terms, "pqrz"),), ()))
    start = frozenset(atom("abcd") for _ in range(12))
    fixed = {a for a in start if a[0] not in {schema.add[0][0] for schema in schemas}}
    reached, expected, before = set(start), set(), None
    while before != len(expected):
        before = len(expected)
        for schema in schemas:
            choices = [
                {o for kind in kinds for o in members[kind]} for _, kinds in schema.parameters
            ]
            for arguments in itertools.product(*choices):
                binding = dict(zip([v for v, _ in schema.parameters], arguments, strict=True))
                pre = [(tuple(binding.get(t, t) for t in a), p) for a, p in schema.precondition]
                if all(
                    (a[1] == a[2]) == p if a[0] == "=" else a in reached if p else a not in fixed
                    for a, p in pre
                ):
                    expected.add((schema.name, *arguments))
                    reached.add(tuple(binding.get(t, t) for t in schema.add[0]))
    types = {"small": ("thing",), "thing": ("object",), "other": ("object",)}
    game = Game(Domain("d", types, {}, {}, tuple(schemas)), IDLE, Situation(objects, start))
    assert game.actions == tuple(sorted(expected))


def test_an_action_whose_cost_has_no_value_cannot_be_taken():
    go = Schema("go", (("?x", ("object",)),), (), (("p",),), (), ("toll", "?x"))
    domain, objects = Domain("d", {}, {}, {}, (go,)), {"a": "object", "b": "object"}
    game = Game(domain, IDLE, Situation(objects, frozenset(), {("toll", "b"): 3}))
    assert game.actions == (("go", "b"),) and game.table.cost.tolist() == [3]
    with pytest.raises(cpenv.InputError, match=r"\(toll \?x\), the cost of 'go', has no values"):
        Game(domain, IDLE, Situation(objects, frozenset()))


def test_grounding_stops_at_its_limit():
    wide = Schema("wide", tuple((f"?v{n}", ("object",)) for n in range(6)), (), (("p",),), ())
    situation = Situation({f"o{n}": "object" for n in range(50)}, frozenset())
    with pytest.raises(cpenv.LimitError, match=r"ground_actions.*'wide'"):
        Game(
            Domain("d", {}, {}, {}, (wide,)),
            IDLE,
            situation,
            limits=cpenv.Limits(ground_actions=999),
        )


def test_two_agents_that_make_for_one_tile_interfere():
    env = cpenv.parallel_env("paper-example")
    env.reset(seed=0, options={"goal": 0})
    env.step(named(env, "east", "south"))
    env.step(named(env, "no-op", "west"))
    before = env.state()
    infos = env.step(named(env, "east", "west"))[4]
    assert infos["seeker"]["interfered"] and infos["seeker"]["outcome"] == "plan_broken"
    assert (env.state() == before).all()


def test_a_lasting_block_ends_a_replanning_episode():
    env = cpenv.parallel_env("human-resources", allow_replanning=True)
    outcomes = set()
    for seed in range(8):
        *_, (*_, infos) = steps(env, "optimal", "adicp-consistent", seed)
        outcomes.add(infos["seeker"]["outcome"])
        if infos["seeker"]["outcome"] == "goal_unreachable":
            assert infos["seeker"]["illegal"] or infos["seeker"]["interfered"]
    assert "goal_unreachable" in outcomes and "plan_broken" not in outcomes
