"""The game for two learners: its masks, its views, its rewards and its value."""

import json
import pickle
from collections import Counter, defaultdict

import gymnasium
import naive_adl
import numpy as np
import pytest
from batches import assert_alike, assert_copies_equal_parallel_environments, pair
from cpenv_agents.minimax import Minimax
from cpenv_agents.seekers import FeintingSeeker
from helpers import AGENTS, ALL_WORLDS, random_actions, steps
from naive_play import (
    SMALL_HARD_WORLDS,
    SMALL_WORLDS,
    contest,
    feint_plans,
    fork_in_the_road,
    ground,
    road_network,
)
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from scipy.optimize import linprog

import cpenv
from cpenv.cli import main
from cpenv.envs.vector import BatchedEnv
from cpenv.evaluation.storage.episode_file import read_episode
from cpenv.planning import feints
from cpenv.strips.history import History

ROVERS = "rovers-and-martians-hard"
POOL = range(100_000, 100_003)
GAMES = [*map(road_network, range(4)), *(contest(seed, lasting=True) for seed in range(4))]


def small_sizes(world):
    return (SMALL_WORLDS | SMALL_HARD_WORLDS).get(world, {}) if isinstance(world, str) else {}


def small(world, **arguments):
    return cpenv.parallel_env(world, zero_sum=True, **small_sizes(world), **arguments)


def legal(observation):
    return np.flatnonzero(observation["action_mask"]).tolist()


@pytest.fixture
def adl_folders(tmp_path):
    return [naive_adl.Game(seed).write(tmp_path / str(seed)) for seed in range(6)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("world", SMALL_HARD_WORLDS)
def test_pettingzoos_conformance_tests_pass(world):
    parallel_api_test(small(world, extra_cost=2), num_cycles=40)
    parallel_seed_test(lambda: small(world, extra_cost=2))
    turns = cpenv.aec_env(world, zero_sum=True, extra_cost=2, **SMALL_HARD_WORLDS[world])
    api_test(turns, num_cycles=40)


@pytest.mark.parametrize("world", [*ALL_WORLDS, *GAMES[2:6]])
def test_each_copy_of_a_batch_equals_a_parallel_environment(world):
    arguments = {"zero_sum": True, "tasks": POOL, "max_cycles": 9}
    assert_copies_equal_parallel_environments(world, objective="stopped", **arguments)
    arguments |= {"extra_cost": 2, "flat_infos": True} | small_sizes(world)
    assert_copies_equal_parallel_environments(world, objective="valid", **arguments)


def test_so_it_does_with_conditional_effects(adl_folders):
    for folder in adl_folders:
        assert_copies_equal_parallel_environments(folder, zero_sum=True, extra_cost=1, max_cycles=6)


def plans_in_the_masks(env, observations):
    if not env.agents:
        assert env.outcome == "goal_reached"
        yield ()
        return
    for command in legal(observations["seeker"]):
        twin = env.fork()
        after, *_ = twin.step({"seeker": command, "preventer": 0})
        yield from ((command, *rest) for rest in plans_in_the_masks(twin, after))


@pytest.mark.parametrize("world", [*GAMES, "police-control-hard", ROVERS])
@pytest.mark.parametrize("extra_cost", [0, 2])
def test_the_seekers_masks_hold_just_its_plans(world, extra_cost):
    env = small(world, extra_cost=extra_cost)
    task = ground(env.world.task(0))
    for goal in range(len(task.goals)):
        observations, _ = env.reset(options={"task": 0, "goal": goal})
        plans = feint_plans(task, goal, extra_cost)
        expected = {tuple(action.name for action in plan) for plan in plans}
        assert set(plans_in_the_masks(env, observations)) == expected


def test_nothing_that_the_preventer_does_reaches_the_seeker_before_the_end(adl_folders):
    rng = np.random.default_rng(0)
    for world in (*SMALL_HARD_WORLDS, *GAMES, *adl_folders):
        env = small(world, extra_cost=2, flat_infos=True)
        for seed in range(12):
            observations, _ = env.reset(seed=seed)
            undisturbed = env.fork()
            while True:
                commands = random_actions(observations, rng)
                result = env.step(commands)
                expected = undisturbed.step(commands | {"preventer": 0})
                if not (env.agents and undisturbed.agents):
                    break
                observations = result[0]
                of_seeker = [[part["seeker"] for part in each] for each in (result, expected)]
                assert pickle.dumps(of_seeker[0]) == pickle.dumps(of_seeker[1])
                assert result[4]["seeker"]["preventer_action"] == -1
                assert np.array_equal(observations["seeker"]["observation"], undisturbed.state())


@pytest.mark.parametrize("objective", ["stopped", "valid"])
def test_every_ending_pays_one_agent_what_the_other_loses(objective):
    env = small(ROVERS, objective=objective)
    rng = np.random.default_rng(0)
    outcomes = set()
    for seed in range(150):
        env.max_cycles = 3 if seed % 2 else 100
        observations, _ = env.reset(seed=seed)
        while env.agents:
            observations, rewards, terminated, truncated, infos = env.step(
                random_actions(observations, rng)
            )
            assert not infos["seeker"]["illegal"]
        has_won = env.valid if objective == "valid" else env.outcome != "goal_reached"
        assert rewards["preventer"] == -rewards["seeker"] == (1 if has_won else -1)
        assert all(terminated.values()) and not any(truncated.values())
        outcomes.add(env.outcome)
    assert outcomes == {"goal_reached", "plan_broken", "timeout"}


@pytest.mark.parametrize("objective", ["stopped", "valid"])
def test_a_masked_command_forfeits(objective):
    env = cpenv.parallel_env("police-control-hard", zero_sum=True, objective=objective)
    observations, _ = env.reset(seed=0)
    masked = np.flatnonzero(observations["seeker"]["action_mask"] == 0).tolist()
    assert masked[0] == 0
    for command in masked:
        env.restart()
        _, rewards, terminated, _, infos = env.step({"seeker": command, "preventer": 0})
        assert rewards == {"seeker": -1, "preventer": 1} and terminated["seeker"]
        assert infos["seeker"]["illegal"] and env.history.state == env.episode.state


def value_by_linear_program(env):
    """Walk the whole game by `step`. An agent knows all that it was shown, and its own commands."""
    columns = {agent: {(): 0} for agent in AGENTS}
    choices = {agent: {} for agent in AGENTS}
    wins = defaultdict(float)

    def walk(env, observations, infos, pasts, chance):
        sequences = {}
        for agent in AGENTS:
            seen = (*pasts[agent], pickle.dumps((observations[agent], infos[agent])))
            sequences[agent] = [(*seen, command) for command in legal(observations[agent])]
            own = [
                columns[agent].setdefault(each, len(columns[agent])) for each in sequences[agent]
            ]
            choices[agent][seen] = columns[agent][pasts[agent]], own
        for seeker in sequences["seeker"]:
            for preventer in sequences["preventer"]:
                twin = env.fork()
                after, rewards, *_, told = twin.step(
                    {"seeker": seeker[-1], "preventer": preventer[-1]}
                )
                if twin.agents:
                    walk(twin, after, told, {"seeker": seeker, "preventer": preventer}, chance)
                elif rewards["preventer"] == 1:
                    wins[columns["seeker"][seeker], columns["preventer"][preventer]] += chance

    goals = len(env.world.task(0).goals)
    for goal in range(goals):
        start = env.reset(options={"task": 0, "goal": goal})
        walk(env, *start, dict.fromkeys(AGENTS, ()), 1 / goals)

    def flow(agent):
        rows = np.zeros((1 + len(choices[agent]), len(columns[agent])))
        rows[0, 0] = 1
        for row, (parent, own) in enumerate(choices[agent].values(), 1):
            rows[row, parent] = -1
            rows[row, own] = 1
        return rows

    of_seeker, of_preventer = flow("seeker"), flow("preventer")
    payoff = np.zeros((of_seeker.shape[1], of_preventer.shape[1]))
    for place, chance in wins.items():
        payoff[place] = chance
    # The variables are a value for each choice of the seeker, and the preventer's chances.
    found = linprog(
        c=-np.eye(1, len(of_seeker) + payoff.shape[1])[0],
        A_ub=np.hstack([of_seeker.T, -payoff]),
        b_ub=np.zeros(len(payoff)),
        A_eq=np.hstack([np.zeros((len(of_preventer), len(of_seeker))), of_preventer]),
        b_eq=np.eye(1, len(of_preventer))[0],
        bounds=[(None, None)] * len(of_seeker) + [(0, None)] * payoff.shape[1],
    )
    return -found.fun


@pytest.mark.parametrize("game", [fork_in_the_road(), *GAMES])
@pytest.mark.parametrize(
    ("objective", "extra_cost"), [("stopped", 0), ("stopped", 2), ("valid", 2)]
)
def test_the_value_of_the_game_is_that_of_minimax(game, objective, extra_cost):
    env = small(game, objective=objective, extra_cost=extra_cost, max_cycles=4)
    value = value_by_linear_program(env)
    env.reset(seed=0)
    env.brief("preventer", minimax := Minimax(extra_cost))
    assert minimax.exact and minimax.value - 1e-6 <= value <= minimax.upper_bound + 1e-6


def test_the_seeker_feinting_draws_uniformly_from_the_plans_with_feints():
    env = cpenv.parallel_env(road_network(1))
    task = ground(env.world.task(0))
    goal = max(range(3), key=lambda each: len(feint_plans(task, each, 2)))
    plans = {tuple(action.name for action in plan) for plan in feint_plans(task, goal, 2)}
    assert len(plans) > len(feint_plans(task, goal, 0))
    drawn = Counter()
    for seed in range(150 * len(plans)):
        list(steps(env, FeintingSeeker(), lambda observation: 0, seed, goal=goal))
        drawn[tuple(seeker for seeker, _ in env.commands)] += 1
    assert drawn.keys() == plans and 110 < min(drawn.values()) <= max(drawn.values()) < 190


@pytest.mark.parametrize(
    "arguments",
    [
        {"seeker": "feinting"},
        {"seeker": "feinting", "zero_sum": True},
        {"seeker": ["optimal", "feinting", FeintingSeeker(1), "deceptive"]},
        {"seeker": ["random", "optimal", "feinting"], "zero_sum": True, "extra_cost": 3},
        {"role": "seeker", "preventer": "gnn-distilled", "zero_sum": True, "extra_cost": 2},
    ],
)
def test_the_compiled_batch_plays_as_single_environments_do(arguments):
    assert assert_alike(*pair(max_cycles=9, **arguments), count=40) >= 8


def test_a_batch_can_change_to_the_seeker_feinting_and_back():
    ours, theirs = pair(max_cycles=9)
    assert_alike(ours, theirs, count=3)
    for seeker in ("feinting", "optimal"):
        ours.set_opponent(seeker)
        theirs.call("set_opponent", seeker)
        assert assert_alike(ours, theirs, seed=None)


def test_a_goal_with_too_many_feints_has_fewer_in_every_form(monkeypatch):
    monkeypatch.setattr(feints, "MOST_NODES", 5)
    world = cpenv.load_world(road_network.__wrapped__(5))
    env = cpenv.parallel_env(world, zero_sum=True, extra_cost=2)
    task = ground(world.task(0))
    fewer = 0
    for goal in range(3):
        observations, _ = env.reset(options={"goal": goal})
        count = len(list(plans_in_the_masks(env, observations)))
        assert count in [len(feint_plans(task, goal, extra_cost)) for extra_cost in (0, 1, 2)]
        fewer += count < len(feint_plans(task, goal, 2))
    assert fewer
    assert_copies_equal_parallel_environments(world, zero_sum=True, extra_cost=2)


@pytest.mark.parametrize("seeker", ["feinting", "adversary-feint-2", "minimax-feint-2"])
def test_our_seekers_never_forfeit_and_their_episodes_replay(seeker, tmp_path, capsys):
    arguments = ["run", ROVERS, f"--seeker={seeker}", "--seed=3", "--json"]
    played = []
    for options in ([], ["--option=zero_sum=true"]):
        with pytest.raises(SystemExit) as ended:
            main([*arguments, *options])
        assert ended.value.code == 0
        played.append(json.loads(capsys.readouterr().out))
    assert played[0]["commands"] == played[1]["commands"]
    assert played[1]["options"]["extra_cost"] == 2 and "extra_cost" not in played[0]["options"]
    (tmp_path / "episode.json").write_text(json.dumps(played[1]))
    assert read_episode(tmp_path / "episode.json")[-1].outcome == played[1]["outcome"]


def test_a_seekers_history_is_its_view():
    env = cpenv.parallel_env(ROVERS, zero_sum=True)
    *_, infos = next(steps(env, "optimal", "gnn-distilled", 0))
    history = History(env.episode.task)
    turn = history.observe(infos["seeker"])
    assert history.state == env.world.game.after(history.task.initial, [turn.seeker])
    assert history.state != env.history.state


@pytest.mark.parametrize("make", [cpenv.parallel_env, cpenv.aec_env, cpenv.vector_parallel_env])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"zero_sum": True, "allow_replanning": True},
            "zero_sum does not go with allow_replanning",
        ),
        ({"extra_cost": 2}, "extra_cost .* needs zero_sum"),
        ({"zero_sum": True, "extra_cost": -1}, "extra_cost must be"),
        ({"zero_sum": "yes"}, "zero_sum must be true or false"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(make, arguments, message):
    with pytest.raises(cpenv.InputError, match=message):
        make(ROVERS, **arguments)


def test_so_is_a_seeker_that_could_not_keep_to_the_game():
    with pytest.raises(cpenv.InputError, match="allow_replanning"):
        gymnasium.make("cpenv/PoliceControl-v0", zero_sum=True, seeker="replanning")
    with pytest.raises(cpenv.InputError, match="allow_replanning"):
        small(ROVERS).allow_replanning = True
    for seeker in ("feinting", ["optimal", "feinting"]):
        with pytest.raises(cpenv.InputError, match=r"feinting would forfeit .* needs extra_cost=2"):
            BatchedEnv(2, ROVERS, tasks=POOL, seeker=seeker, zero_sum=True, extra_cost=1)
