"""Games with formulas and conditional effects play as an interpreter of their PDDL says."""

import random
from collections import Counter

import gymnasium
import naive_adl
import numpy as np
import pytest
from cpenv_agents.adversary import Adversary
from helpers import AGENTS, SLOW, steps
from naive_adl import WAIT

import cpenv
from cpenv.planning import Planner
from cpenv.strips.pddl import read_folder, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::cpenv.InputWarning")
SEEDS, CYCLES = range(150 if SLOW else 15), 4


@pytest.fixture(scope="module")
def games(tmp_path_factory):
    return [
        (game := naive_adl.Game(seed), game.write(tmp_path_factory.mktemp("adl"))) for seed in SEEDS
    ]


def true_atoms(env, observation):
    game = env.world.game
    return {
        fact for fact, shown in zip(game.facts, observation, strict=False) if shown
    } | game.fixed


def legal(env, agent, mask):
    return sorted(np.array(env.action_names(agent))[mask == 1])


@pytest.mark.parametrize("objective", ["valid", "stopped"])
def test_both_agents_play_as_the_interpreter_says(games, objective):
    rng, met = random.Random(0), Counter()
    for game, folder in games:
        arguments = {"objective": objective, "max_cycles": 100}
        env = cpenv.parallel_env(folder, **arguments)
        batch = cpenv.vector_parallel_env(folder, 1, **arguments)
        assert all(len({*env.action_names(a)}) == len(env.action_names(a)) for a in AGENTS)
        for seed in range(12):
            (seen, _), state = env.reset(seed=seed), game.start
            batched, goal = batch.reset(seed=seed)[0], game.goals[env.episode.goal]
            while env.agents and len(env.commands) < 8:
                names = {}
                for agent in AGENTS:
                    assert legal(env, agent, seen[agent]["action_mask"]) == sorted(
                        game.legal(agent, state)
                    )
                    assert all(
                        (batched[agent][key][0] == each).all() for key, each in seen[agent].items()
                    )
                    is_legal = rng.random() < 0.9
                    names[agent] = rng.choice(
                        game.legal(agent, state) if is_legal else env.action_names(agent)
                    )
                commands = {agent: env.action_names(agent).index(names[agent]) for agent in AGENTS}
                before, (state, failed, interfered) = state, game.step(state, *names.values())
                seen, rewards, ended, _, infos = env.step(commands)
                batched, *others, _, batch_infos = batch.step(
                    {a: np.array([c]) for a, c in commands.items()}
                )
                won = game.is_won(goal, state, failed, names["seeker"] == WAIT, False, objective)
                expected = {None: 0, True: 1, False: -1}[won], won is not None, interfered
                assert (
                    rewards["preventer"],
                    ended["seeker"],
                    infos["seeker"]["interfered"],
                ) == expected
                assert (
                    others[0]["preventer"],
                    others[1]["seeker"],
                    batch_infos["seeker"]["interfered"],
                ) == expected
                assert true_atoms(env, seen["preventer"]["observation"]) == state
                assert env.history.state == env.episode.state
                turn, actions = env.history.turns[-1], env.world.game.action
                met["spared"] += (
                    not interfered
                    and bool(
                        (actions(turn.preventer).add | actions(turn.preventer).delete)
                        & (actions(turn.seeker).pre | actions(turn.seeker).pre_not)
                    )
                    and not failed
                    and turn.preventer_applied
                )
                met["interfered"] += interfered
                met["changed"] += before != state
    assert min(met.values()) > 5


def test_the_optimal_seeker_has_each_plan_once_and_follows_its_commands(games):
    rng, diverted = np.random.default_rng(0), 0
    for game, folder in games:
        world = cpenv.load_world(folder)
        task = world.task(0)
        for goal, literals in zip(game.goals, task.goals, strict=True):
            assert Planner(task).graph(task.initial, literals).plans[0] == len(game.plans(goal))
        arguments = {"world": folder, "objective": "valid", "features": True}
        single = gymnasium.make("cpenv/Custom-v0", **arguments)
        batch = gymnasium.make_vec("cpenv/Custom-v0", 1, **arguments)
        for seed in range(40):
            (_, info), ended, state = single.reset(seed=seed), False, game.start
            batch.reset(seed=seed)
            env = single.unwrapped.parallel
            plan, goal = env.episode.optimal_plan(), game.goals[env.episode.goal]
            names = [world.game.name(action) for action in plan]
            assert tuple(names) in game.plans(goal)
            while not ended:
                command = rng.choice(np.flatnonzero(info["action_mask"]))
                seeker = (*names, WAIT)[len(env.commands)]
                state, failed, _ = game.step(state, seeker, env.action_names("preventer")[command])
                seen, reward, ended, _, info = single.step(command)
                batched, rewards, *_ = batch.step(np.array([command]))
                won = game.is_won(goal, state, failed, seeker == WAIT, False, "valid")
                assert reward == rewards[0] == {None: 0, True: 1, False: -1}[won]
                assert ended or np.allclose(seen, batched[0])
            diverted += any(turn.observed not in (*plan, -1) for turn in env.history.turns)
    assert diverted > 3


@pytest.mark.parametrize("objective", ["valid", "stopped"])
def test_the_ladder_and_the_adversary_agree_with_brute_force(games, objective):
    values = set()
    for game, folder in games:
        env = cpenv.parallel_env(folder, objective=objective, max_cycles=CYCLES)
        bayes, minimax = (cpenv.make_policy("preventer", n) for n in ("bayes-optimal", "minimax"))
        average, worst = game.values(objective, CYCLES)
        exploited, wins = [], []
        for goal, formula in enumerate(game.goals):
            env.reset(seed=0, options={"goal": goal})
            env.brief("preventer", minimax)
            env.brief("seeker", adversary := Adversary())
            exploited.append(adversary.chance)
            for plan in (plans := game.plans(formula)):
                commands = iter(map(env.action_names("seeker").index, plan))
                list(steps(env, lambda _, own=commands: next(own, 0), bayes, 0, goal=goal))
                won = env.valid if objective == "valid" else env.outcome != "goal_reached"
                wins.append(won / len(plans) / len(game.goals))
        assert (bayes.value, sum(wins)) == pytest.approx((average, average))
        assert (minimax.value, np.mean(exploited)) == pytest.approx((worst, worst), abs=0.005)
        values.add(round(worst, 2))
    assert len(values) > 1


def test_every_planning_agent_plays_and_an_export_is_the_same_game(games, tmp_path):
    preventers = ["adicp", "adicp-consistent", "strong-adicp", "open-loop", "reactive"]
    for number, (_, folder) in enumerate(games):
        write_folder(scenario := read_folder(folder), tmp_path / str(number))
        assert read_folder(tmp_path / str(number)) == scenario
        for seeker in ("optimal", "replanning", "deceptive"):
            report = cpenv.evaluate(
                folder, preventers, seekers=seeker, episodes=2, jobs=1, options={"max_cycles": 8}
            )
            assert [episode.error for episode in report.episodes if episode.error] == []
