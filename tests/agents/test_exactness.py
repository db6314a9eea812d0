"""What `adversary` calls exact equals brute force, and a preventer's chance is never overlooked."""

import copy
import random
import time
import warnings
from functools import lru_cache

import gymnasium
import numpy as np
import pytest
import torch
from brute_force import (
    LEFT,
    RIGHT,
    HashesItsHistory,
    HashesItsObservation,
    Network,
    chance_against,
    naive_worst_case,
    optimal_plans,
    played,
)
from cpenv_agents.adversary import Adversary
from cpenv_agents.learned import GnnDistilled, GnnRobust
from cpenv_agents.minimax import Minimax
from helpers import SLOW
from naive_play import SMALL_HARD_WORLDS, fork_in_the_road, written

import cpenv
from cpenv.evaluation import read_report
from cpenv.worlds.registry import HARD_WORLDS

POLICE = "police-control-hard"


@pytest.fixture
def road():
    return cpenv.parallel_env(fork_in_the_road(), objective="valid")


def against_adversary(preventer, world=None, episodes=30, **arguments):
    worlds = [world or fork_in_the_road()]
    arguments = {"episodes": episodes, "jobs": 1, "progress": False} | arguments
    return cpenv.evaluate(worlds, [preventer], seekers=["adversary"], **arguments)


@pytest.mark.parametrize("kind", [HashesItsObservation, HashesItsHistory, GnnDistilled])
@pytest.mark.parametrize("world", HARD_WORLDS if SLOW else [POLICE, "rovers-and-martians-hard"])
def test_every_goals_exact_chance_equals_brute_force(world, kind):
    env, seeker = cpenv.parallel_env(world), Adversary()
    naive = Network() if kind is GnnDistilled else kind()
    exact = []
    for task in range(100_000, 100_050) if SLOW else [100_000]:
        played(env, seeker, kind(), task)
        for goal, found in seeker.every_goal().items():
            exact.append(found.reason_not_exact is None)
            if exact[-1]:
                assert found.chance == naive_worst_case(env, naive, task, goal=goal)[0], task
    assert np.mean(exact) > 0.95


@pytest.mark.parametrize("name", ["adicp", "adicp-consistent", "strong-adicp"])
@pytest.mark.parametrize("world", ["painted-blocks-hard", "rovers-and-martians-hard"])
def test_merging_the_forks_of_a_planner_loses_no_plan(world, name):
    env, seeker = cpenv.parallel_env(world), Adversary()
    naive = cpenv.make_policy("preventer", name)
    for task in range(100_000, 100_010 if SLOW else 100_001):
        played(env, seeker, name, task)
        for goal, found in seeker.every_goal().items():
            assert found.chance == naive_worst_case(env, naive, task, goal=goal)[0], task


@pytest.mark.parametrize("task", [10, 13, 30])
def test_routes_with_different_trails_are_not_merged(task):
    env, seeker = cpenv.parallel_env(POLICE), Adversary()
    assert played(env, seeker, "gnn-distilled", task) == naive_worst_case(env, Network(), task)
    assert seeker.exact and seeker.chance == 0


def test_routes_with_different_infos_are_not_merged():
    class Forgetful:
        """Both ways lead to one state, so only the info tells them apart."""

        memoryless = True

        def reset(self, briefing):
            self.names = briefing.task.game.commands["seeker"]

        def act(self, observation, info):
            return int(self.names[info.get("seeker_action", 0)] == "(up)")

    seeker = ["up: a > b -a", "down: a > b -a", "on: b > c -b", "pass: c open > done"]
    env = cpenv.parallel_env(written(seeker, ["shut: > -open"], "a open", ["done"]))
    for seed in range(6):
        assert played(env, "adversary", Forgetful(), seed) == (False, False)


class ToldRobust(GnnRobust):
    def take_in(self, observation, info):
        """It has no memory."""


class Gru:
    """A recurrent network that samples. It reads its last command from the info."""

    def __init__(self, env):
        cells = env.observation_space("preventer")["observation"].high.size
        with torch.random.fork_rng():
            torch.manual_seed(0)
            self.cell = torch.nn.GRUCell(cells + 1, 8)
            self.head = torch.nn.Linear(8, env.action_space("preventer").n)

    def reset(self, briefing):
        self.hidden = torch.zeros(8)

    @torch.no_grad()
    def _next_hidden(self, observation, info):
        seen = [*observation["observation"].ravel(), info.get("preventer_action", 0)]
        return self.cell(torch.tensor(seen, dtype=torch.float32), self.hidden)

    def take_in(self, observation, info):
        self.hidden = self._next_hidden(observation, info)

    @torch.no_grad()
    def probabilities(self, observation, info):
        illegal = torch.tensor(observation["action_mask"] == 0)
        scores = self.head(self._next_hidden(observation, info)).masked_fill(illegal, -torch.inf)
        return scores.double().softmax(0).numpy()

    def act(self, observation, info):
        chances = torch.tensor(self.probabilities(observation, info))
        self.take_in(observation, info)
        return int(torch.multinomial(chances, 1))


class ForkingGru(Gru):
    def fork(self):
        return copy.copy(self)


@pytest.mark.parametrize("kind", [Gru, ForkingGru, GnnRobust])
@pytest.mark.parametrize("world", HARD_WORLDS if SLOW else [POLICE])
def test_the_chance_of_a_network_that_samples_equals_brute_force(world, kind):
    # Brute force plays every line of draws, and a martian has many leaps that are equally likely.
    cycles = (5 if "rovers" in world else 12) if kind is GnnRobust else 3
    env = cpenv.parallel_env(world, max_cycles=cycles, **SMALL_HARD_WORLDS[world])
    env.objective = "valid" if kind is GnnRobust else "stopped"
    preventer, naive = (kind(), ToldRobust()) if kind is GnnRobust else (kind(env), kind(env))
    seeker, exact = Adversary(), 0
    for task in range(100_000, 100_006 if SLOW else 100_002):
        played(env, seeker, preventer, task)
        for goal, found in seeker.every_goal().items():
            if found.reason_not_exact is None:
                plans = list(optimal_plans(env, task, goal=goal))
                least = min(chance_against(env, naive, plan, task, goal=goal) for plan in plans)
                assert found.chance == pytest.approx(least, abs=1e-5)
                exact += 1
    assert exact


def test_a_report_says_why_a_network_that_samples_is_not_exact(tmp_path):
    gru = ForkingGru(cpenv.parallel_env(POLICE))
    report = against_adversary(gru, POLICE, episodes=1, out=tmp_path)
    assert report.row().seeker_not_exact_reasons == "too many lines: 1"
    assert read_report(tmp_path).episodes[0].seeker_not_exact_reason == "too many lines"
    assert "more than 256 ways" in " ".join(str(report).split()) and "memory()" in str(report)


class EarlyCoin:
    """Draws its gate in `reset`, from a generator of its own."""

    def __init__(self):
        self.coins = np.random.RandomState(3)

    def reset(self, briefing):
        self.gate = (LEFT, RIGHT)[self.coins.randint(2)]

    def act(self, observation, info):
        return 0 if info else self.gate


class TellingEarlyCoin(EarlyCoin):
    def probabilities(self, observation, info):
        return np.eye(3)[self.act(observation, info)]


@pytest.mark.parametrize("kind", [EarlyCoin, TellingEarlyCoin])
def test_a_rehearsal_does_not_see_the_real_draw(kind):
    row = against_adversary(kind(), episodes=40).row()
    assert row.stopped == pytest.approx(0.5, abs=0.2) and row.seeker_not_exact == 40


DICE = np.random.default_rng(1)


class Explorer:
    """Shuts the left gate, but one time in twenty the right one."""

    dice = random.Random(1)

    def __init__(self, source):
        self.source = source
        self.of_torch = torch.Generator().manual_seed(1)
        self.of_numpy = np.random.RandomState(1)

    def reset(self, briefing):
        (self.spawned,) = briefing.rng.spawn(1)

    def act(self, observation, info):
        draw = {
            "torch": lambda: torch.rand(1, generator=self.of_torch).item(),
            "numpy": self.of_numpy.rand,
            "module": DICE.random,
            "class": self.dice.random,
            "spawn": self.spawned.random,
            "clock": lambda: random.Random(time.perf_counter_ns()).random(),
        }[self.source]
        return 0 if info else RIGHT if draw() < 0.05 else LEFT


class DenyingExplorer(Explorer):
    def probabilities(self, observation, info):
        return np.eye(3)[0 if info else LEFT]


@pytest.mark.parametrize("source", ["torch", "numpy", "module", "class", "spawn", "clock"])
@pytest.mark.parametrize(
    ("kind", "reason"), [(Explorer, "random"), (DenyingExplorer, "false probabilities")]
)
def test_exploration_from_any_source_marks_every_episode(kind, reason, source):
    report = against_adversary(kind(source), episodes=12)
    assert {(each.seeker_exact, each.seeker_not_exact_reason) for each in report.episodes} == {
        (False, reason)
    }
    assert report.row().seeker_not_exact_reasons == f"{reason}: 12"
    assert "probabilities()" in str(report)


class SlipsOnce:
    """Strays in the last step of one real episode, which its copies never do."""

    predictable = True

    def __init__(self):
        self.original, self.slips = id(self), 1

    def reset(self, briefing):
        pass

    def act(self, observation, info):
        self.steps = getattr(self, "steps", 0) + 1
        return RIGHT if id(self) == self.original and self.steps == 6 else 0


def test_one_real_command_marks_the_episodes_before_and_after_it(tmp_path):
    report = against_adversary(SlipsOnce(), episodes=5, out=tmp_path)
    assert report.row().seeker_not_exact == 5 == read_report(tmp_path).row().seeker_not_exact


def test_a_sign_holds_for_later_episodes_in_a_loop_of_ones_own(road):
    seeker, preventer, exact = Adversary(), SlipsOnce(), []
    for seed in range(5):
        played(road, seeker, preventer, seed)
        exact.append(seeker.exact)
    assert exact == [True, True, False, False, False]
    played(road, seeker, "passive", 0)
    assert seeker.exact


def test_a_subclass_of_minimax_that_acts_otherwise_is_not_exact():
    class Idle(Minimax):
        def act(self, observation, info):
            super().act(observation, info)
            return 0

    row = against_adversary(Idle(), episodes=4).row()
    assert (row.stopped, row.seeker_not_exact_reasons) == (0, "false probabilities: 4")


class Chaser:
    """Heads for the station nearest to the fugitive, by a method that reads its own attributes."""

    def __init__(self, wrapper):
        self.target = wrapper(self)

    def reset(self, briefing):
        self.stations = None
        getattr(self.target, "cache_clear", int)()

    def nearest(self, place):
        return self.stations[np.abs(self.stations - place).sum(axis=1).argmin()]

    def act(self, observation, info):
        maps = observation["observation"]
        self.stations, fugitive, patrol = (np.argwhere(maps[number]) for number in (4, 6, 10))
        moves = np.array([(0, 0), (-1, 0), (0, 1), (1, 0), (0, -1)])
        distances = np.abs(patrol + moves - self.target(tuple(fugitive[0]))).sum(axis=1)
        return np.where(observation["action_mask"], distances, np.inf).argmin()


WRAPPERS = [
    lambda policy: lru_cache(None)(policy.nearest),
    lambda policy: lambda place: policy.nearest(place),
    lambda policy: lru_cache(None)(lambda place: policy.nearest(place)),
]


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_copy_does_not_read_the_original(wrapper):
    def outcomes(preventer):
        report = against_adversary(preventer, POLICE, episodes=6)
        return [(each.valid, each.seeker_exact, each.error) for each in report.episodes]

    def first_moves(preventer):
        envs = gymnasium.make_vec(
            "cpenv/PoliceControlHard-v0", 20, tasks=range(20), role="seeker", preventer=[preventer]
        )
        envs.reset(seed=0)
        return envs.step(envs.action_masks()[:, 1:].argmax(1) + 1)[4]["preventer_action"].tolist()

    plain = Chaser(lambda policy: policy.nearest)
    with warnings.catch_warnings(action="error", category=cpenv.InputWarning):
        assert outcomes(Chaser(wrapper)) == outcomes(plain)
        assert first_moves(Chaser(wrapper)) == first_moves(plain)


class Loyal:
    """Begins with one of five commands, and later shuts the gate only after the likeliest."""

    def __init__(self, rare):
        self.first_chances = np.array([1 - 4 * rare, *[rare] * 4, 0])

    def reset(self, briefing):
        self.rng, self.first = briefing.rng, None

    def probabilities(self, observation, info):
        return self.first_chances if self.first is None else np.eye(6)[5 * (self.first == 0)]

    def act(self, observation, info):
        command = self.rng.choice(6, p=self.probabilities(observation, info))
        self.first = command if self.first is None else self.first
        return command


@pytest.mark.parametrize(("rare", "reason"), [(0.04, None), (1e-7, "not drawn again")])
def test_no_command_is_played_in_place_of_a_rare_one(rare, reason):
    seeker = ["walk: a > b -a", "on: b > c -b", "pass: c open > done"]
    preventer = [*(f"nod{number}: > nodded{number}" for number in range(4)), "shut: > -open"]
    env = cpenv.parallel_env(written(seeker, preventer, "a open", ["done"]))
    for seed in range(8 if reason is None else 1):
        played(env, adversary := Adversary(), Loyal(rare), seed)
        assert adversary.reason_not_exact == reason
        assert adversary.chance == pytest.approx(1 - 4 * rare)


LAST_SEEN = {}


def follower(observation):
    """Has a memory in its module, which does not outlast an episode."""
    facts = observation["observation"].tobytes()
    LAST_SEEN.setdefault("start", facts)
    LAST_SEEN["steps"] = 0 if facts == LAST_SEEN["start"] else LAST_SEEN["steps"] + 1
    return 0 if LAST_SEEN["steps"] else LEFT


def counter():
    """Has a memory that does."""
    calls = []

    def count(observation):
        calls.append(1)
        return LEFT if len(calls) == 1 else 0

    return count


def test_a_function_with_a_memory_is_right_or_not_exact(road):
    seeker = Adversary()
    for seed in range(4):
        assert played(road, seeker, follower, seed) == (False, False) and seeker.exact
        played(road, seeker, counter(), seed)
        assert road.commands[0][1] == LEFT and seeker.reason_not_exact == "random"


def test_copying_leaves_a_class_of_a_script_as_it_was(road):
    cell = {"__name__": "__main__", "GATE": [LEFT]}
    exec("class P:\n def reset(s, b): pass\n def act(s, o, i): return GATE[0]", cell)
    played(road, "adversary", cell["P"](), 0)
    cell["GATE"][0] = RIGHT
    assert cell["P"]().act({}, {}) == RIGHT


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_part_that_only_its_own_deepcopy_can_copy_is_frozen():
    class Scripted:
        network = None

        def reset(self, briefing):
            pass

        def act(self, observation, info):
            return int(self.network.bias.detach())

    policy = Scripted()
    policy.network = torch.jit.script(torch.nn.Linear(1, 1))
    torch.nn.init.constant_(policy.network.bias, 0)
    env = gymnasium.make("cpenv/PoliceControlHard-v0", role="seeker", preventer=policy)
    torch.nn.init.constant_(policy.network.bias, 1)
    assert env.unwrapped.opponent.act({}, {}) == 0
