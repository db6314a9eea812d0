"""`cpenv train --robust`: its teacher, its seeker, and what it learns."""

import json

import naive_play
import numpy as np
import pytest
import torch
from cpenv_agents.bayes import BayesOptimal
from cpenv_agents.learning.training import descent, publishing
from cpenv_agents.learning.training.anchor import Anchor
from cpenv_agents.learning.training.models import TrainedRelationalModel
from cpenv_agents.learning.training.optimiser import Optimiser
from cpenv_agents.learning.training.run import train
from cpenv_agents.learning.training.settings import Settings
from cpenv_agents.learning.training.teacher import RobustTeacher
from cpenv_agents.learning.training.validation import worst_case
from cpenv_agents.minimax import Minimax
from cpenv_agents.rehearsal.episode_graph import first_arrival
from helpers import SLOW, steps

import cpenv
from cpenv.cli import main
from cpenv.strips.pddl import write_folder


def teacher_of(env, extra_cost=0, task=0):
    env.reset(seed=0, options={"task": task})
    return RobustTeacher.of(env.briefing("preventer"), extra_cost)


@pytest.mark.parametrize("world", ["police-control-hard", "rovers-and-martians-hard"])
def test_a_command_has_a_chance_just_where_it_has_one_for_bayes_optimal(world):
    env, compared = cpenv.parallel_env(world), 0
    root = teacher_of(env, task=100_000)
    for seed in range(6):
        env.reset(seed=seed, options={"task": 100_000})
        env.brief("preventer", solver := BayesOptimal())
        teacher, preventer = root, "bayes-optimal" if seed % 2 else "random"
        for *_, infos in list(steps(env, "optimal", preventer, seed, task=100_000))[:-1]:
            info = infos["preventer"]
            teacher = teacher.after(info)
            exact, vector = solver.chances(info), teacher.chance_vector()
            assert set(np.flatnonzero(vector >= 0)) == set(exact)
            assert all(chance > 0 or vector[command] == 0 for command, chance in exact.items())
            assert (vector.max() > 0) == (max(exact.values()) > 0)
            if not vector.max():
                break
            compared += 1
    assert compared > 15


@pytest.mark.parametrize("extra_cost", [0, 2])
def test_the_teacher_is_near_the_value_of_small_games(extra_cost):
    gaps = []
    for seed in range(12):
        env = cpenv.parallel_env(naive_play.road_network(seed), objective="stopped")
        chance = teacher_of(env, extra_cost).chance_vector().max()
        env.brief("preventer", minimax := Minimax(extra_cost))
        gaps.append(abs(chance - minimax.value))
    assert np.mean(gaps) < 0.05


def test_the_teachers_seeker_draws_every_plan_with_feints_and_no_other():
    rng, more = np.random.default_rng(0), 0
    for seed in range(6):
        env = cpenv.parallel_env(naive_play.road_network(seed))
        teacher, episode = teacher_of(env, 2), env.episode
        drawn = {teacher.seeker_plan(episode, rng) for _ in range(200)}
        names = {tuple(map(episode.task.game.command, plan)) for plan in drawn}
        plans = naive_play.feint_plans(naive_play.ground(episode.task), episode.goal, 2)
        assert names == {tuple(action.name for action in plan) for plan in plans}
        more += len(plans) > episode.prepared.graph(episode.goal).plans[0]
    assert more


def test_the_seeker_of_self_play_is_evaluated_on_what_it_saw_in_training(tmp_path):
    world = "rovers-and-martians-hard"
    small = {"steps": 1, "rounds": 1, "tasks": 4, "validation": 1, "width": 4, "layers": 1}
    train(world, tmp_path, robust=True, extra_cost=2, **small)
    report = cpenv.evaluate(
        [world], ["passive"], seekers=[tmp_path / "seeker.npz"], episodes=8, jobs=1
    )
    # A network that has learned nothing reaches its goal only if its mask holds it to a plan.
    assert {episode.outcome for episode in report.episodes} == {"goal_reached"}
    env = cpenv.parallel_env(world)
    env.reset(seed=0)
    with pytest.raises(cpenv.InputError, match="zero_sum=True and extra_cost=2"):
        env.brief("seeker", cpenv.make_policy("seeker", tmp_path / "seeker.npz"))


def untrained(env):
    """A small network, and a function that gives it as a policy."""
    torch.manual_seed(0)
    model = TrainedRelationalModel(env.world, width=8, layers=1)
    return model, lambda: publishing.as_policy(Settings("any", robust=True), env.world, model)


@pytest.mark.parametrize("seed", range(3))
def test_the_gains_of_descent_give_the_gradient_of_the_chance(seed, monkeypatch):
    for name in ("_SMALLEST_SHARE", "_SMALLEST_REACH", "_SMALLEST_STAKE"):
        monkeypatch.setattr(descent, name, 1e-9)
    monkeypatch.setattr(publishing, "ROBUST_CUTOFF", 0.0)
    env = cpenv.parallel_env(naive_play.road_network(seed))
    model, policy = untrained(env)
    plan = min(naive_play.feint_plans(naive_play.ground(env.world.task(0)), 0, 0), key=repr)
    env.reset(seed=0, options={"task": 0, "goal": 0})
    found, _ = descent.exact_gains(model, {first_arrival(env).episode_node: [a.name for a in plan]})
    scores, _ = model(found.observations, found.followed)
    (scores.softmax(1) * torch.tensor(found.gains)).sum().backward()

    weight, chances = model.score_weight, []
    slope = float(weight.grad.norm())
    for distance in (0.01, -0.02):
        weight.data += distance * weight.grad / slope
        chances.append(naive_play.exact_chance(env, policy(), 0, plan)[0])
    assert (chances[0] - chances[1]) / 0.02 == pytest.approx(slope, rel=0.02)


def test_descent_alone_raises_the_worst_case():
    env = cpenv.parallel_env(naive_play.fork_in_the_road(), objective="valid")
    model, policy = untrained(env)
    trainer = descent.Descent(model, Optimiser(model, 0.1), policy, env.rules, [0], 0)
    trainer.begin_round(np.random.default_rng(0))
    assert worst_case(policy(), env.rules, [0], 0).upper < 0.35
    for number in range(30):
        trainer.improve(number / 30)
    assert worst_case(policy(), env.rules, [0], 0).lower > 0.45


@pytest.mark.parametrize(("last_pull", "settles"), [(0.0, False), (0.5, True)])
def test_an_anchor_brings_players_that_circle_to_the_equilibrium(last_pull, settles):
    # In matching pennies the payoff is the product of the two players' leanings toward heads.
    players = torch.nn.ParameterDict({"matcher": torch.ones(1), "evader": torch.ones(1)})
    matcher, evader = players["matcher"].data, players["evader"].data
    anchor = Anchor(players, first_pull=0.0, last_pull=last_pull)
    for number in range(500):
        matcher[:], evader[:] = matcher + 0.3 * evader, evader - 0.3 * matcher
        anchor.pull(number / 500)
    assert (float(torch.hypot(matcher, evader)) < 0.01) == settles


@pytest.mark.parametrize(("method", "budget"), [("distil", 1000), ("ppo", 80_000)][: 1 + SLOW])
def test_it_learns_to_toss_a_coin_where_any_fixed_choice_is_beaten(method, budget, tmp_path):
    folder, out = tmp_path / "fork", tmp_path / "out"
    write_folder(naive_play.fork_in_the_road(), folder)
    settings = {"method": method, "steps": budget, "rounds": 1, "width": 8, "layers": 1}
    curve = train(str(folder), out, robust=True, options={"objective": "valid"}, **settings)
    assert curve.ladder["minimax"] == pytest.approx(0.5, abs=0.005)
    assert 0.4 < curve.points[-1].worst_case <= 0.5
    assert curve.exploitabilities()[-1] == pytest.approx(
        0.5 - curve.points[-1].worst_case, abs=0.005
    )
    assert json.loads((out / "curve.json").read_text())["points"][-1]["worst_case"] > 0.4

    env = cpenv.parallel_env(folder, objective="valid")
    policy, task = cpenv.make_policy("preventer", out / "weights.npz"), env.world.task(0)
    plans = naive_play.feint_plans(naive_play.ground(task), 0, 0)
    worst = min(naive_play.exact_chance(env, policy, 0, plan)[0] for plan in plans)
    assert worst == pytest.approx(curve.points[-1].worst_case, abs=1e-6)


def test_it_ends_where_there_is_nothing_to_learn(tmp_path):
    idle = naive_play.written(["go: here > there"], ["hum: here > heard"], "here", ["there"])
    write_folder(idle, tmp_path / "idle")
    for robust in (False, True):
        with pytest.raises(cpenv.InputError, match="there is nothing to learn"):
            train(
                str(tmp_path / "idle"),
                tmp_path / str(robust),
                method="distil",
                robust=robust,
                steps=100,
            )


def test_a_value_that_is_only_bounded_is_shown_as_bounded(tmp_path, capfd):
    """With 65 goals `minimax` gives up, though one command wins against all of them."""
    goals = [f"done{n}" for n in range(65)]
    seeker = ["walk: a > b -a", *(f"pass{n}: b open > {goal} -b" for n, goal in enumerate(goals))]
    write_folder(naive_play.written(seeker, ["shut: > -open"], "a open", goals), tmp_path / "game")
    with pytest.raises(SystemExit):
        main(["check", str(tmp_path / "game")])
    assert "minimax 0.00 to 1.00" in capfd.readouterr().out
    curve = train(tmp_path / "game", tmp_path / "run", robust=True, steps=1)
    assert (curve.ladder["minimax"], curve.upper_bounds["minimax"]) == (0, 1)
    assert "minimax 0.000 to 1.000" in capfd.readouterr().out
