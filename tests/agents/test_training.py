"""`cpenv train`: its methods learn, its runs resume, and its labels are the exact solver's."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import filelock
import numpy as np
import pytest
import torch
from cpenv_agents.bayes import BayesOptimal
from cpenv_agents.learning.training.arenas import AgainstOptimalSeeker
from cpenv_agents.learning.training.curve import Curve, Point
from cpenv_agents.learning.training.methods import learner
from cpenv_agents.learning.training.models import Placement
from cpenv_agents.learning.training.ppo import advantages, drawn_steps
from cpenv_agents.learning.training.run import train
from cpenv_agents.learning.training.settings import Settings
from cpenv_agents.learning.training.teacher import Teacher
from cpenv_agents.learning.training.validation import split_tasks
from cpenv_agents.learning.weights import read_weights
from helpers import steps
from naive_play import fork_in_the_road
from pddl_samples import FILES, changed, make_folder
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cpenv
from cpenv.cli import main
from cpenv.strips.pddl import write_folder

WORLD = "painted-blocks-hard"
SMALL = {"blocks": 5, "min_towers": 3, "words": 2, "max_letters": 3, "rooms": 2}
QUICK = {"width": 16, "layers": 1, "validation": 20, "options": SMALL}


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["train", *map(str, arguments)])
    return stop.value.code


def same_weights(*folders):
    first, second = (read_weights(folder / "weights.npz")[1] for folder in folders)
    return all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "distil", "steps": 1000},
        {"method": "ppo", "steps": 10_000, "tasks": 64},
        {"features": True, "steps": 10_000, "tasks": 64},
    ],
    ids=["distil", "ppo", "features"],
)
def test_a_method_learns_to_beat_random(settings, tmp_path):
    curve = train(WORLD, tmp_path, rounds=1, **settings, **QUICK)
    players = {"learned": tmp_path / "weights.npz", "random": "random"}
    report = cpenv.evaluate(
        [WORLD], players, episodes=60, first_task=2_000_000, options=SMALL, jobs=1
    )
    learned, by_chance = (report.row(preventer=name) for name in players)
    assert learned.errors == 0 and learned.valid > by_chance.valid + 0.3
    assert curve.points[-1].won == pytest.approx(learned.valid, abs=0.2)
    last = curve.points[-1]
    assert last.expected == pytest.approx(learned.valid, abs=0.2)
    assert last.expected + last.regret == pytest.approx(curve.ladder["bayes-optimal"])


def test_tensorboard_gets_every_round_of_a_resumed_run(tmp_path):
    def interrupt(line):
        if line.startswith("round 1"):
            raise KeyboardInterrupt

    write_folder(fork_in_the_road(), world := tmp_path / "roads")
    settings = {"features": True, "steps": 8192, "rounds": 2}
    with pytest.raises(KeyboardInterrupt):
        train(world, tmp_path / "run", report=interrupt, **settings)
    curve = train(world, tmp_path / "run", tensorboard=True, **settings)
    events = EventAccumulator(str(tmp_path / "run")).Reload().Scalars("regret")
    assert [event.step for event in events] == [point.steps for point in curve.points]
    assert [event.value for event in events] == pytest.approx([p.regret for p in curve.points])


def test_a_killed_run_ends_as_an_unbroken_one(tmp_path, capsys):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    flags = ["--method", "distil", "--steps", "900", "--rounds", "3", "--width", "8"]
    program = [sys.executable, "-m", "cpenv", "train", "paper-example", *flags, "--out", broken]
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("round 1"))
        process.kill()
    assert command("paper-example", *flags, "--out", broken) == 0
    output = capsys.readouterr().out
    assert "Resuming after round" in output and "round 1/3" not in output
    assert command("paper-example", *flags, "--out", whole) == 0
    assert same_weights(whole, broken)

    curve = json.loads((broken / "curve.json").read_text())
    about, _ = read_weights(broken / "weights.npz")
    assert (curve["version"], len(curve["points"])) == (3, 3)
    assert curve["ladder"]["reactive"] <= curve["ladder"]["bayes-optimal"]
    assert (broken / "curve.png").stat().st_size > 5000
    assert about.command == f"cpenv train paper-example {' '.join(flags)} --layers 4"
    assert about.cost["steps"] == curve["points"][-1]["steps"] >= 900
    assert about.cost["seconds"] == pytest.approx(curve["points"][-1]["seconds"], abs=0.06)

    assert command("paper-example", *flags, "--seed", 1, "--out", whole) == 2
    assert "holds a run with seed=0, not seed=1" in capsys.readouterr().err
    (whole / "checkpoint.pt").write_text("damaged")
    assert command("paper-example", *flags, "--out", whole) == 2
    assert "is not a checkpoint of cpenv train" in capsys.readouterr().err
    (whole / "checkpoint.pt").unlink()
    assert command("paper-example", *flags, "--out", whole) == 2
    assert "holds weights.npz but no checkpoint.pt" in capsys.readouterr().err


@pytest.mark.parametrize(
    "settings",
    [
        {"features": True, "steps": 8192},
        {"robust": True, "extra_cost": 2, "steps": 8192, "width": 8, "layers": 1},
        {
            "robust": True,
            "method": "distil",
            "steps": np.int64(1200),
            "seed": np.uint8(7),
            "width": 8,
        },
        {"robust": True, "method": "descent", "steps": 900, "width": 8, "layers": 1},
    ],
    ids=["ppo", "self-play", "robust distil", "descent"],
)
def test_an_interrupted_run_resumes_exactly(settings, tmp_path):
    def interrupt(line):
        if line.startswith("round 1"):
            raise KeyboardInterrupt

    settings, world = settings | {"rounds": 2}, tmp_path / "roads"
    write_folder(fork_in_the_road(), world)
    with pytest.raises(KeyboardInterrupt):
        train(world, tmp_path / "broken", report=interrupt, **settings)
    for name in ("broken", "whole"):
        train(world, tmp_path / name, **settings)
    assert same_weights(tmp_path / "broken", tmp_path / "whole")


@pytest.mark.parametrize("method", ["--method=ppo", "--method=distil", "--features"])
@pytest.mark.parametrize("is_set", [False, True], ids=["folder", "set"])
def test_task_folders_train_on_a_budget_of_minutes(is_set, method, tmp_path):
    folder, out = make_folder(tmp_path / "set" / "first"), tmp_path / "out"
    if is_set:
        more_objects = changed(FILES["template.pddl"], ("box tin", "box tin urn"))
        fewer_goals = {"hyps.dat": "(has box)\n", "template.pddl": more_objects}
        folder = make_folder(tmp_path / "set" / "second", fewer_goals).parent
    flags = [method, "--minutes", 0.001, "--rounds", 1, "--width", 8, "--layers", 1]
    assert command(folder, *flags, "--option", "objective=valid", "--out", out) == 0
    curve = json.loads((out / "curve.json").read_text())
    assert curve["objective"] == "valid" and curve["points"][-1]["seconds"] >= 0.06
    row = cpenv.evaluate([folder], [out / "weights.npz"], episodes=2, jobs=1).rows[0]
    assert row.errors == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method dqn", "unknown method 'dqn'"),
        ("--method distil --features", "--features goes with --method ppo"),
        ("--robust --features", "does not go with --robust"),
        ("--method descent", "--method descent goes with --robust"),
        ("--extra-cost 2", "--extra-cost goes with --robust"),
        ("--device abacus", "cannot use the device 'abacus'"),
        ("--device meta", "cannot use the device 'meta'"),
        ("--threads 0", "threads must be a whole number from 1 up"),
        ("--steps 5 --minutes 1", "not both"),
        ("--minutes nan", "minutes must be a number above 0"),
        ("--rounds 0", "rounds must be a whole number from 1 up"),
        ("--option allow_replanning=true", "does not take the option allow_replanning"),
        ("--option colour=red", "unknown police-control option 'colour'"),
    ],
)
def test_bad_settings_are_named_before_anything_is_written(flags, message, tmp_path, capsys):
    assert command("police-control", "--out", tmp_path / "out", *flags.split()) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_two_runs_cannot_share_a_folder(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(cpenv.InputError, match="another"):
        train("paper-example", tmp_path)


@pytest.mark.parametrize("world", ["police-control-hard", "rovers-and-martians-hard"])
def test_the_teacher_gives_the_chances_of_bayes_optimal_on_every_branch(world):
    env = cpenv.parallel_env(world, objective="valid")
    for seed in range(4):
        env.reset(seed=seed, options={"task": 100_000})
        if seed == 0:
            root = Teacher.of(env.briefing("preventer"))
        env.brief("preventer", solver := BayesOptimal())
        teacher = root
        for *_, infos in list(steps(env, "optimal", "random", seed, task=100_000))[:-1]:
            info = infos["preventer"]
            teacher = teacher.after(info)
            labels = {c: p for c, p in enumerate(teacher.chance_vector()) if p >= 0}
            assert labels == pytest.approx(solver.chances(info), abs=1e-6)


def test_validation_tasks_are_training_tasks_that_are_not_learned_from():
    training, validation = split_tasks(cpenv.load_world("police-control"), 200)
    assert training[0] == 100_000 and training[-1] < validation[0] and len(validation) == 200
    assert split_tasks(cpenv.load_world("paper-example"), 200) == (range(100_000, 100_001),) * 2
    finite = SimpleNamespace(distinct_tasks=30, training_tasks=lambda: range(20))
    assert split_tasks(finite, 200) == (range(16), range(16, 20))


def test_the_drawn_steps_with_their_weights_have_the_mean_of_all_steps():
    rng = np.random.default_rng(0)
    gains = rng.standard_t(3, 2000)
    draws = [drawn_steps(gains, 0.4, rng) for _ in range(200)]
    assert np.mean([len(rows) for rows, _ in draws]) == pytest.approx(800, rel=0.1)
    assert np.mean([(gains**2)[rows].mean() for rows, _ in draws]) > 1.5 * (gains**2).mean()
    weighted = [(weights * gains**2)[rows].mean() for rows, weights in draws]
    assert np.mean(weighted) == pytest.approx((gains**2).mean(), rel=0.01)


def test_a_run_of_a_release_with_other_defaults_resumes(tmp_path, capsys):
    """0f6d2e6 wrote this checkpoint after the first round. Its default was four layers."""
    stored = Path(__file__).parents[1] / "data" / "released" / "0f6d2e6" / "interrupted-run"
    shutil.copytree(stored, out := tmp_path / "run")
    flags = ["--steps", 8192, "--rounds", 2, "--width", 4, "--out", out]
    assert command("paper-example", *flags, "--layers", 2) == 2
    assert "holds a run with layers=4, not layers=2" in capsys.readouterr().err
    assert command("paper-example", *flags) == 0
    assert "Resuming after round 1" in capsys.readouterr().out
    about, arrays = read_weights(out / "weights.npz")
    assert about.cost["steps"] == 8192 and "layer.3.scale" in arrays


def test_no_advantage_reaches_back_over_an_ending():
    rewards, ended = np.array([[0.0], [1.0], [-1.0]]), np.array([[False], [True], [False]])
    found = advantages(rewards, ended, np.array([[0.0], [0.5], [0.0], [1.0]]), gae_lambda=0.9)
    assert found[:, 0] == pytest.approx([0.99 * 0.5 + 0.99 * 0.9 * 0.5, 0.5, -1 + 0.99])


@pytest.mark.parametrize(
    ("won", "is_stuck"),
    [
        ([0.06, 0.07, 0.06], True),
        ([0.06, 0.06], False),
        ([0.06, 0.06, 0.2], False),
        ([0.9] * 3, False),
    ],
)
def test_a_run_is_going_nowhere_if_it_stays_low(won, is_stuck):
    curve = Curve({}, "valid", {"bayes-optimal": 0.97}, [Point(0, 0, 0, share) for share in won])
    assert curve.is_going_nowhere() == is_stuck


def test_a_run_says_that_it_is_going_nowhere(tmp_path, monkeypatch):
    monkeypatch.setattr("cpenv_agents.learning.training.run.win_rate", lambda *_: 0.0)
    lines = []
    train(
        "paper-example", tmp_path, report=lines.append, method="distil", steps=3, rounds=3, width=8
    )
    assert ["going nowhere" in line for line in lines[-4:]] == [False, False, True, False]


def test_a_timeout_that_the_ladder_counts_as_a_stop_is_a_win_on_the_curve(tmp_path):
    settings = {"steps": 1, "rounds": 1, "validation": 1, "tasks": 2}
    curve = train("police-control", tmp_path, options={"max_cycles": 1}, width=8, **settings)
    assert curve.points[-1].won == curve.ladder["bayes-optimal"] == 1


def test_two_threads_find_the_gradient_of_one():
    rules, rng = cpenv.parallel_env(WORLD, **SMALL).rules, np.random.default_rng(0)
    view = AgainstOptimalSeeker(rules, 101, range(100_000, 100_008), False).reset(0)["preventer"]
    wanted, found = rng.random(101, np.float32), []
    for threads in (1, 2):
        placement = Placement(torch.device("cpu"), threads)
        model, optimiser, *_ = learner(Settings(WORLD, "distil", width=8), rules, [0], placement)

        def loss(rows, model=model):
            values = model(view.observations[rows], view.masks[rows])[1]
            return (values - torch.from_numpy(wanted[rows])).square().mean()

        optimiser.step(loss, np.arange(101), share_spent=0)
        found.append(torch.cat([each["mean"].ravel() for each in optimiser.state()["moments"]]))
    assert (found[0] - found[1]).norm() < 1e-3 * found[0].norm()


def test_a_run_does_not_resume_after_the_true_goal_has_changed(tmp_path):
    folder, settings = make_folder(tmp_path / "task"), {"features": True, "steps": 1, "rounds": 1}
    train(folder, tmp_path / "out", **settings)
    (folder / "real_hyp.dat").write_text("(has tin), (not (in depot))")
    with pytest.raises(cpenv.InputError, match="before the tasks or the true goal"):
        train(folder, tmp_path / "out", **settings)
