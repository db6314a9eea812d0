"""A batch plays the tasks and goals that `reset` names, as single environments do."""

import gymnasium
import numpy as np
import pytest

import cpenv

WORLD, ID = "rovers-and-martians-hard", "cpenv/RoversAndMartiansHard-v0"
POOL = [100_003, 100_001, 100_002, 100_000]
TASKS, GOALS = [100_002, 100_002, 100_003], [4, 0, 2]
KINDS = {
    "compiled": lambda: gymnasium.make_vec(ID, 3, tasks=POOL),
    "league": lambda: gymnasium.make_vec(ID, 3, tasks=POOL, seeker=["deceptive"]),
    "loop": lambda: gymnasium.make_vec(ID, 3, tasks=POOL, seeker="deceptive"),
    "both agents": lambda: cpenv.vector_parallel_env(WORLD, 3, tasks=POOL),
}


@pytest.mark.parametrize(
    "options", [{"task": TASKS, "goal": GOALS}, {"task": TASKS}, {"goal": GOALS}, {}]
)
@pytest.mark.parametrize("kind", ["compiled", "league", "loop"])
def test_each_copy_plays_as_a_single_environment_with_its_options(kind, options):
    envs = KINDS[kind]()
    seeker = "optimal" if kind == "compiled" else "deceptive"
    singles = [gymnasium.make(ID, tasks=POOL, seeker=seeker).unwrapped for _ in range(3)]
    observations, _ = envs.reset(seed=7, options=options)
    expected = [
        env.reset(seed=7 + row, options={name: each[row] for name, each in options.items()})[0]
        for row, env in enumerate(singles)
    ]
    for _ in range(25):  # The episodes after the chosen ones are drawn again.
        assert np.array_equal(observations, expected)
        assert envs.present_tasks.tolist() == [env.parallel.episode.number for env in singles]
        assert envs.present_goals.tolist() == [env.parallel.episode.goal for env in singles]
        observations, *_ = envs.step(np.zeros(3, int))
        expected = [(env.reset() if env.parallel.outcome else env.step(0))[0] for env in singles]


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_reset_mask_limits_the_choice(make):
    envs, mask = make(), np.array([True, False, True])
    envs.reset(seed=0, options={"task": 100_001, "goal": 3})
    envs.reset(options={"reset_mask": mask, "task": [100_000, -1, 100_002], "goal": [0, 99, 1]})
    assert envs.present_tasks.tolist() == [100_000, 100_001, 100_002]
    assert envs.present_goals.tolist() == [0, 3, 1]
    envs.reset(options={"reset_mask": mask, "task": np.array([100_003, 100_000]), "goal": 2})
    assert envs.present_tasks.tolist() == [100_003, 100_001, 100_000]
    assert envs.present_goals.tolist() == [2, 3, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": [100_000, 100_001, 5]}, "task 5 is not in this batch's pool"),
        ({"task": TASKS, "goal": [0, 0, 99]}, "task 100003 has the goals 0 to ., and no goal 99"),
        ({"goal": [0, 0, 99]}, "has the goals 0 to ., and no goal 99"),
        ({"goal": [0, 0, -1]}, "from 0 up, not -1"),
        ({"task": TASKS[:2]}, "one for each of the 3 copies"),
        ({"task": [1.5, 2, 3]}, "must be a whole number"),
        ({"goal": [True, False, True]}, "must be a whole number"),
        ({"task": [[1], [1, 2], 3]}, "must be a whole number"),
        ({"tasks": TASKS}, "unknown option"),
    ],
)
@pytest.mark.parametrize("kind", ["compiled", "loop"])
def test_a_wrong_choice_changes_no_copy(kind, options, message):
    if kind == "loop" and ("pool" in message or "unknown" in message):
        pytest.skip("single environments play any task, and only warn of an unknown option")
    ours, theirs = KINDS[kind](), KINDS[kind]()
    ours.reset(seed=0)
    theirs.reset(seed=0)
    with pytest.raises(cpenv.InputError, match=message):
        ours.reset(seed=1, options=options)
    for _ in range(20):
        assert np.array_equal(*(envs.step(np.zeros(3, int))[0] for envs in (ours, theirs)))


def test_there_is_no_present_task_before_the_first_reset():
    with pytest.raises(cpenv.InputError, match="call reset"):
        _ = KINDS["compiled"]().present_tasks
