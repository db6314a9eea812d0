"""`adversary` against a naive test that replays every plan from the start."""

import copy
import random
import threading
import time
import zlib
from functools import partial
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from brute_force import LEFT, RIGHT, Network, naive_worst_case, played
from cpenv_agents.adicp import Adicp
from cpenv_agents.adversary import Adversary
from cpenv_agents.minimax import Minimax
from helpers import SLOW
from naive_play import (
    contest,
    exact_chance,
    feint_plans,
    fork_in_the_road,
    ground,
    written,
)

import cpenv
from cpenv.worlds.registry import HARD_WORLDS

HISTORY = []


class MoodyWithGlobal(Network):
    """Plays like the network, but waits after one history in forty."""

    def reset(self, briefing):
        super().reset(briefing)
        HISTORY.clear()

    def act(self, observation, info):
        HISTORY.append(info.get("seeker_action"))
        is_sulking = zlib.crc32(repr(HISTORY).encode()) % 40 == 0
        return 0 if is_sulking else super().act(observation, info)


@pytest.mark.parametrize("kind", [Adicp, MoodyWithGlobal])
@pytest.mark.parametrize("world", HARD_WORLDS)
def test_it_agrees_with_replaying_every_optimal_plan(world, kind):
    env, seeker = cpenv.parallel_env(world), Adversary()
    for seed in range(100_000, 100_050) if SLOW else (100_000, 100_005):
        expected = naive_worst_case(env, kind(), seed)
        assert played(env, seeker, kind(), seed) == expected, seed
        assert seeker.exact and seeker.chance == expected[0]


@pytest.mark.parametrize("objective", ["stopped", "valid"])
@pytest.mark.parametrize("extra_cost", [0, 2])
@pytest.mark.parametrize("name", ["strong-adicp", "bayes-optimal", "open-loop", "goal-oracle"])
def test_it_agrees_with_brute_force_in_random_games(name, extra_cost, objective):
    scores = set()
    for seed in range(12):
        env = cpenv.parallel_env(contest(seed, (1, 2), True), objective=objective, max_cycles=7)
        plans = [[a.name for a in p] for p in feint_plans(ground(env.world.task(0)), 1, extra_cost)]
        scores.add(expected := naive_worst_case(env, name, 0, plans, goal=1))
        assert played(env, Adversary(extra_cost), name, 0, goal=1) == expected
    assert len(scores) > 1


@pytest.mark.parametrize("options", [{}, {"features": True}, {"flat_infos": True, "pad": True}])
def test_it_agrees_for_a_network_that_tracks_features(options):
    env = cpenv.parallel_env("rovers-and-martians-hard", **options)
    for seed in range(100_000, 100_008 if not options else 100_002):
        assert played(env, "adversary", "ppo", seed) == naive_worst_case(env, "ppo", seed)


@pytest.mark.parametrize("seed", [100_001, 100_005])
def test_its_chances_against_minimax_add_up_to_the_value(seed):
    env, seeker, preventer = cpenv.parallel_env("police-control-hard"), Adversary(), Minimax()
    chances = []
    for goal in range(5):
        played(env, seeker, preventer, seed, goal=goal)
        chances.append(seeker.chance)
        assert seeker.exact
    assert np.mean(chances) == pytest.approx(preventer.value)


class Guesser:
    """Shuts the left gate with some chance, and else the right one."""

    def __init__(self, left=0.5):
        self.left = left

    def reset(self, briefing):
        self.draw = briefing.rng.random

    def act(self, observation, info):
        return 0 if info else LEFT if self.draw() < self.left else RIGHT


class EarlyGuesser(Guesser):
    """Its probabilities are true, and hide the coin that `reset` has flipped."""

    def reset(self, briefing):
        self.gate = LEFT if briefing.rng.random() < self.left else RIGHT

    def act(self, observation, info):
        return 0 if info else self.gate

    def probabilities(self, observation, info):
        return np.eye(3)[self.act(observation, info)]


class GlobalGuesser(Guesser):
    def reset(self, briefing):
        self.draw = random.random


class PrivateGuesser(Guesser):
    """A copy of it holds the very coins that it is about to flip."""

    def __init__(self):
        super().__init__()
        self.rng = np.random.default_rng(0)

    def reset(self, briefing):
        self.draw = self.rng.random


class ForkingGuesser(Guesser):
    def reset(self, briefing):
        self.rng = briefing.rng

    def draw(self):
        return self.rng.random()

    def fork(self):
        return copy.deepcopy(self)


class PrivateForkingGuesser(ForkingGuesser):
    def __init__(self):
        super().__init__()
        self.rng = random.Random(0)

    def reset(self, briefing):
        pass


COINS = np.random.default_rng(0)


def function_guesser():
    return lambda observation: LEFT if COINS.random() < 0.5 else RIGHT


class OpenGuesser(Guesser):
    def probabilities(self, observation, info):
        return np.array([1, 0, 0] if info else [0, self.left, 1 - self.left])


@pytest.fixture
def road():
    return cpenv.parallel_env(fork_in_the_road(), objective="valid")


@pytest.mark.parametrize(
    "kind",
    [
        Guesser,
        EarlyGuesser,
        GlobalGuesser,
        PrivateGuesser,
        ForkingGuesser,
        PrivateForkingGuesser,
        function_guesser,
    ],
)
def test_a_coin_is_not_exploited_as_if_it_were_known(road, kind):
    random.seed(0)
    seeker, preventer, wins, exact = Adversary(), kind(), 0, 0
    for seed in range(40):
        wins += played(road, seeker, preventer, seed)[0]
        exact += seeker.exact
    assert 11 <= wins <= 29
    assert not exact


@pytest.mark.parametrize("kind", [Guesser, OpenGuesser])
def test_a_bent_coin_is_exploited(road, kind):
    seeker = Adversary()
    for seed in range(10):
        played(road, seeker, kind(0.9), seed)
        assert road.world.game.name(road.history.turns[0].seeker) == "(right)"
        assert seeker.exact == (kind is OpenGuesser)
    assert kind is Guesser or seeker.chance == pytest.approx(0.1)


class Stubborn:
    """Draws among its first two legal commands, and favours the one that it drew last."""

    def reset(self, briefing):
        self.rng, self.last = briefing.rng, 0

    def probabilities(self, observation, info):
        legal = np.flatnonzero(observation["action_mask"])[:2]
        weights = np.zeros(len(observation["action_mask"]))
        weights[legal] = 1 + 2 * (legal == self.last)
        return weights / weights.sum()

    def act(self, observation, info):
        chances = self.probabilities(observation, info)
        self.last = self.rng.choice(len(chances), p=chances)
        return self.last


class ToldStubborn(Stubborn):
    """The same for brute force, which tells it the command through the info."""

    def probabilities(self, observation, info):
        self.last = info.get("preventer_action", 0)
        return super().probabilities(observation, info)

    def fork(self):
        return self


def test_the_chance_is_exact_for_a_preventer_that_remembers_its_draws():
    seeker, chances = Adversary(), []
    for seed in range(15):
        env = cpenv.parallel_env(contest(seed), max_cycles=4)
        plans = feint_plans(ground(env.world.task(0)), 0, 0)
        chances.append(min(exact_chance(env, ToldStubborn(), 0, plan)[0] for plan in plans))
        played(env, seeker, Stubborn(), 0, goal=0)
        assert seeker.exact and seeker.chance == pytest.approx(chances[-1])
    assert sum(0 < chance < 1 for chance in chances) >= 3


class CountingCallable:
    def __init__(self, calls):
        self.calls = calls

    def __call__(self, observation):
        return count_in(self.calls, observation)


def count_in(calls, observation):
    calls.count += 1
    return LEFT if calls.count == 1 else 0


@pytest.mark.parametrize(
    "form",
    [
        CountingCallable,
        lambda calls: CountingCallable(calls).__call__,
        lambda calls: partial(count_in, calls),
        lambda calls: lambda observation: count_in(calls, observation),
    ],
)
def test_rehearsals_leave_a_callable_as_it_was(road, form):
    for seed in range(4):
        calls = SimpleNamespace(count=0)
        played(road, seeker := Adversary(), form(calls), seed)
        assert seeker.reason_not_exact == "random"  # Its copy plays the first episode otherwise.
        assert calls.count == len(road.commands) and road.commands[0][1] == LEFT


def test_a_seekers_own_refusal_in_a_rehearsal_is_its_failure():
    class Refusing(Adversary):
        def rehearse(self, preventer, env):
            raise cpenv.InputError("not today")

    report = cpenv.evaluate("paper-example", ["passive"], seekers=[Refusing], episodes=1, jobs=1)
    assert report.episodes[0].failed_by == "seeker"


def test_a_wrapper_is_not_rehearsed_as_the_policy_inside_it(road):
    class Mirror:
        inner = cpenv.make_policy("preventer", "bayes-optimal")

        def __getattr__(self, name):
            return getattr(self.inner, name)

        def __deepcopy__(self, memo):
            return self

        def act(self, observation, info):
            return [0, RIGHT, LEFT][self.inner.act(observation, info)]

    assert played(road, "adversary", Mirror(), 0) == (False, False)


def test_probabilities_that_act_does_not_follow_are_not_believed(road):
    preventer, seeker = OpenGuesser(0.4), Adversary()
    preventer.memoryless = True
    preventer.probabilities = lambda seen, info: seen["action_mask"] / seen["action_mask"].sum()
    preventer.act = lambda observation, info: LEFT * observation["action_mask"][LEFT]
    for seed in range(4):
        assert played(road, seeker, preventer, seed) == (False, False) and not seeker.exact


def test_a_memory_that_cannot_be_hashed_is_the_preventers_error(road):
    preventer = ForkingGuesser()
    preventer.memory = list
    with pytest.raises(cpenv.InputError, match=r"preventer's memory\(\) raised .*unhashable"):
        played(road, "adversary", preventer, 0)


def test_reveal_shows_the_plan_that_is_played():
    env = cpenv.parallel_env(fork_in_the_road(), reveal=True)
    for seed in range(4):
        played(env, "adversary", "bayes-optimal", seed)
        assert env.scene().plan == tuple(turn.seeker for turn in env.history.turns)


def test_rehearsals_leave_the_preventer_and_the_global_generators_as_they_were(road):
    class Counter(Guesser):
        calls = 0

        def act(self, observation, info):
            self.calls += 1
            return np.random.randint(3)

    preventer = Counter()
    np.random.seed(5)
    played(road, "adversary", preventer, 0)
    np.random.seed(5)
    assert [own for _, own in road.commands] == [np.random.randint(3) for _ in road.commands]
    assert preventer.calls == len(road.commands)


def test_a_subclass_is_not_trusted_to_remember_no_more_than_its_base():
    class Listing(Adicp):
        def reset(self, briefing):
            super().reset(briefing)
            self.steps = []

        def act(self, observation, info):
            self.steps.append(info.get("step", 0))
            assert self.steps == list(range(len(self.steps)))
            return super().act(observation, info)

    env, seeker = cpenv.parallel_env("paper-example"), Adversary()
    for goal in range(3):
        expected = naive_worst_case(env, Adicp(), 0, goal=goal)
        assert played(env, seeker, Listing(), 0, goal=goal) == expected and seeker.exact


@pytest.mark.parametrize("order", [("seeker", "preventer"), ("preventer", "seeker")])
def test_it_works_in_a_loop_that_briefs_in_any_order(road, order):
    policies = {"seeker": Adversary(), "preventer": lambda observation: LEFT}
    for seed in range(6):
        observations, infos = road.reset(seed=seed)
        for agent in order:
            road.brief(agent, policies[agent])
        while road.agents:
            command = policies["seeker"].act(observations["seeker"], infos["seeker"])
            observations, *_, infos = road.step({"seeker": command, "preventer": LEFT})
        assert road.outcome == "goal_reached"


def test_it_refuses_where_it_cannot_have_the_preventer(road):
    seeker = Adversary()
    played(road, seeker, "adicp", 0)
    observations, infos = road.reset(seed=1)
    road.brief("seeker", seeker)
    with pytest.raises(cpenv.InputError, match=r"env\.brief for the seeker and for the preventer"):
        seeker.act(observations["seeker"], infos["seeker"])
    with pytest.raises(cpenv.InputError, match="use the seeker minimax"):
        gymnasium.make("cpenv/PoliceControlHard-v0", seeker="adversary")
    with pytest.raises(cpenv.InputError, match="use the seeker minimax"):
        gymnasium.make_vec("cpenv/PoliceControlHard-v0", 2, seeker="adversary")


def test_a_preventer_that_cannot_be_copied_is_rehearsed_itself(road):
    preventer = Guesser(1)
    preventer.lock = threading.Lock()
    with pytest.warns(cpenv.InputWarning, match="cannot be copied"):
        assert played(road, "adversary", preventer, 0) == (False, False)


class Fragile:
    """Shuts the left gate. It fails once the seeker has gone right, or only as a copy."""

    def __init__(self, fail, as_copy_only=False):
        self.fail, self.original = fail, id(self) if as_copy_only else None

    def reset(self, briefing):
        self.right = briefing.task.game.commands["seeker"].index("(right)")

    def act(self, observation, info):
        if info.get("seeker_action") == self.right and id(self) != self.original:
            self.fail()
        return 0 if info else LEFT


def hang():
    time.sleep(100)


def divide():
    return 1 / 0


@pytest.mark.parametrize(("fail", "message"), [(hang, "took over 0.2 s"), (divide, "ZeroDivision")])
@pytest.mark.parametrize("as_copy_only", [False, True])
def test_a_failure_in_a_rehearsal_is_a_plan_for_the_seeker(fail, message, as_copy_only):
    with pytest.warns(cpenv.InputWarning, match=f"in a rehearsal, .*{message}"):
        report = cpenv.evaluate(
            [fork_in_the_road()],
            [Fragile(fail, as_copy_only)],
            seekers=["adversary"],
            episodes=3,
            timeout=0.2,
            jobs=1,
        )
    row = report.row()
    assert (row.episodes, row.stopped, row.seeker_errors, row.environment_errors) == (3, 0, 0, 0)
    assert (row.errors, row.seeker_not_exact) == ((0, 3) if as_copy_only else (3, None))


def test_a_hang_in_a_rehearsal_ends_in_a_loop_of_ones_own(road):
    with pytest.warns(cpenv.InputWarning, match=r"took over 0\.1 s"):
        assert played(road, Adversary(timeout=0.1), Fragile(hang, True), 0) == (False, False)


def test_the_rehearsals_count_towards_nobodys_time():
    class Slow:
        def reset(self, briefing):
            pass

        def act(self, observation, info):
            time.sleep(0.02)
            return LEFT

    arguments = {"seekers": ["adversary"], "episodes": 1, "timeout": 0.3, "jobs": 1}
    began = time.monotonic()
    (episode,) = cpenv.evaluate([fork_in_the_road()], [Slow], **arguments).episodes
    assert episode.error is None and episode.seconds < (time.monotonic() - began) / 3


@pytest.mark.parametrize(
    ("chances", "message"),
    [
        ([0.5, 0.2, 0.2], "must sum to 1, not to 0.9"),
        ([0, 0.5, 0.5], "give 0.5 to the illegal command 1"),
        ([1, 0], r"shape \(3,\), not \(2,\)"),
        ([2, -1, 0], "from 0 to 1"),
        ([np.nan, 1, 0], "from 0 to 1"),
        ("likely", "array of numbers"),
    ],
)
def test_wrong_probabilities_are_the_preventers_error(road, chances, message):
    preventer = Guesser()
    preventer.probabilities = lambda observation, info: chances
    with pytest.raises(cpenv.InputError, match=message):
        played(road, "adversary", preventer, 0)
    report = cpenv.evaluate([road.world], [preventer], seekers=["adversary"], episodes=2, jobs=1)
    assert [episode.failed_by for episode in report.episodes] == ["preventer"] * 2


class Late:
    """Beats every plan but those that begin with a certain action."""

    def __init__(self, blind_spot=None):
        self.blind_spot = blind_spot

    def reset(self, briefing):
        self.names, self.seen = briefing.task.game.commands["seeker"], []

    def act(self, observation, info):
        self.seen.append(self.names[info.get("seeker_action", 0)])
        if self.seen[1:2] == [self.blind_spot]:
            return 0
        return {"(left)": LEFT, "(right)": RIGHT}.get(self.seen[-1], 0)


def test_a_small_budget_is_spread_over_countless_plans():
    env, seeker = cpenv.parallel_env(fork_in_the_road(67), max_cycles=100), Adversary(budget=500)
    assert played(env, seeker, Late(), 0) == (True, True)
    assert env.episode.prepared.graph(0).plans[0] > 1e20 and not seeker.exact
    for blind_spot in ("(up0)", "(down0)"):
        assert played(env, seeker, Late(blind_spot), 0) == (False, False) and seeker.exact


def test_countless_plans_are_merged_for_a_preventer_without_memory():
    env, seeker = cpenv.parallel_env(fork_in_the_road(67), max_cycles=100), Adversary(budget=500)
    gates = [env.world.game.fact_number[(f"at-{side}",)] for side in ("left", "right")]

    def guard(observation):
        return int(observation["observation"][gates] @ [LEFT, RIGHT])

    guard.memoryless = True
    assert played(env, seeker, guard, 0) == (True, True) and seeker.exact


def test_without_a_budget_for_one_plan_it_plays_as_the_optimal_seeker():
    env, seeker = cpenv.parallel_env("police-control-hard"), Adversary(budget=1)
    played(env, "optimal", "adicp", 3)
    commands = env.commands
    played(env, seeker, "adicp", 3)
    assert (env.commands, seeker.exact, seeker.chance) == (commands, False, None)


def test_it_claims_nothing_under_replanning():
    env, seeker = cpenv.parallel_env("paper-example", allow_replanning=True), Adversary()
    played(env, seeker, "adicp", 0)
    assert env.outcome and not seeker.exact


def test_a_report_measures_regret_to_the_seekers_own_ceiling():
    preventers = {"best": Minimax(), "wary": Minimax(2), "bayes-optimal": "bayes-optimal"}
    seekers = {"optimal": "optimal", "worst": Adversary(), "sly": Adversary(2), "even": "minimax"}
    arguments = {"episodes": 6, "options": {"objective": "valid"}, "jobs": 1}
    report = cpenv.evaluate(["paper-example"], preventers, seekers=seekers, **arguments)
    ceilings = {"optimal": "bayes-optimal", "worst": "best", "sly": "wary", "even": "best"}
    for row in report.rows:
        ceiling = report.row(preventer=ceilings[row.seeker], seeker=row.seeker)
        own = [e for e in report.episodes if e.match == (row.world, row.seeker, row.preventer)]
        assert row.ceiling == ceiling.preventer
        assert row.regret == (None if row is ceiling else pytest.approx(ceiling.valid - row.valid))
        assert row.goal_reached == [e.outcome for e in own].count("goal_reached") / 6
        assert row.seeker_not_exact == (None if row.seeker == "optimal" else 0)
    assert "Regret to wary against the sly seeker" in str(report) and "goal reached" in str(report)


def test_a_report_tells_a_mere_collision_from_both_wins():
    seeker, preventer = ["go: open > done", "push: > open"], ["shut: > -open"]
    world, options = written(seeker, preventer, "open", ["done"]), {"objective": "valid"}
    arguments = {"seekers": ["adversary"], "episodes": 2, "options": options, "jobs": 1}
    row = cpenv.evaluate([world], [lambda observation: 1], **arguments).row()
    assert (row.stopped, row.valid, row.goal_reached) == (1, 0, 0)
