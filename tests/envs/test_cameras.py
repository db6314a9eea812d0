"""Worlds with cameras: what the preventer is shown in each form, and that nothing else leaks."""

import pickle
from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from batches import assert_alike, assert_copies_equal_parallel_environments, pair
from brute_force import optimal_plans
from helpers import random_actions, steps
from naive_play import SMALL_CAMERA_WORLDS, road_network, with_cameras

import cpenv
from cpenv.cli import main
from cpenv.cli.narration import narrate
from cpenv.strips.history import History
from cpenv.strips.pddl import read_folder, write_folder
from cpenv.worlds.registry import SUITES

CAMERAS = SUITES["cameras"]
POLICE, ROVERS, HIRING = CAMERAS
POOL = range(100_000, 100_004)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([*map(str, arguments)])
    return ended.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize(("name", "count"), [(POLICE, 14), (ROVERS, 2), (HIRING, 4)])
def test_a_task_is_that_of_the_hard_world_with_some_objects_watched(name, count):
    world = cpenv.load_world(name)
    hard = cpenv.load_world(name.replace("cameras", "hard"))
    structure = cpenv.RelationalStructure(world.game, world.encoding)
    for number in (0, 100_000):
        task, plain = world.task(number), hard.task(number)
        assert (task.initial, task.goals, plain.watched) == (plain.initial, plain.goals, None)
        assert len(task.watched) == count
        shown = structure.true_atoms(world.encoding.start(task)[None])["is watched"]
        assert {structure.objects[each] for each in shown.objects[:, 0]} == task.watched
    assert world.task(0).watched != world.task(1).watched


@pytest.mark.parametrize("name", CAMERAS)
def test_the_world_passes_the_checks_of_every_world(name):
    cpenv.check_world(name, tasks=2, second_process=False, **SMALL_CAMERA_WORLDS[name])


@pytest.mark.parametrize("name", [ROVERS, HIRING])
def test_the_preventer_is_shown_its_view_and_its_true_mask(name):
    env = cpenv.parallel_env(name)
    game = env.world.game
    seen_and_not = set()
    for seed in range(8):
        view = env.world.task(seed).initial
        for observations, *_, infos in steps(env, "optimal", "random", seed):
            turn = env.history.turns[-1]
            is_seen = bool(set(game.actions[turn.seeker][1:]) & env.episode.task.watched)
            seen_and_not.add(is_seen)
            own = turn.preventer if turn.preventer_applied else -1
            view = game.after(view, [turn.observed if is_seen else -1, own])
            shown = observations["preventer"]
            assert (shown["observation"][: len(game.facts)] == game.truth_values(view)).all()
            assert env.scene().state == view
            assert [*np.flatnonzero(shown["action_mask"])] == [*game.legal("preventer", turn.state)]
            assert infos["preventer"]["seeker_action"] == (env.commands[-1][0] if is_seen else -1)
            assert infos["preventer"]["sighting"] == (turn.observed if is_seen else -1)
    assert seen_and_not == {True, False}


@pytest.mark.parametrize("name", [*CAMERAS, with_cameras(road_network(0), 0)])
@pytest.mark.parametrize("rules", [{}, {"flat_infos": True}, {"zero_sum": True, "extra_cost": 1}])
def test_each_copy_of_a_batch_equals_a_parallel_environment(name, rules):
    sizes = SMALL_CAMERA_WORLDS[name] if isinstance(name, str) else {}
    assert_copies_equal_parallel_environments(name, tasks=POOL, max_cycles=9, **sizes, **rules)


@pytest.mark.parametrize(
    "opponent", [{}, {"seeker": "feinting"}, {"role": "seeker", "preventer": ["adicp", "random"]}]
)
def test_a_batch_for_one_agent_equals_single_environments(opponent):
    ours, theirs = pair(id="cpenv/RoversAndMartiansCameras-v0", max_cycles=9, **opponent)
    assert assert_alike(ours, theirs) >= 8
    for _ in range(30):
        actions = ours.action_masks()[:, ::-1].argmax(1)
        actions = ours.single_action_space.n - 1 - actions
        batched, single = ours.step(actions)[4], theirs.step(actions)[4]
        for key in single.keys() & {"seeker_action", "sighting"}:
            assert (batched[key] == single[key])[single[f"_{key}"]].all()


def all_that_is_shown(env, observation, info, with_frame):
    scene = env.scene()
    briefing = env.briefing("preventer")
    told = briefing.task, briefing.goal, briefing.plan, briefing.plan_key, briefing.rng.random()
    frame = env.render().tobytes() if with_frame else None
    return pickle.dumps((observation, info)), told, scene, scene.text(), narrate(scene), frame


@pytest.mark.parametrize("name", CAMERAS)
def test_episodes_that_differ_only_in_unseen_actions_look_alike(name):
    env = cpenv.parallel_env(name, render_mode="rgb_array")
    game = env.world.game
    pairs = frames = 0
    for seed in range(100_000, 100_004):
        shown_after = defaultdict(dict)
        for goal in range(3):
            for plan in list(islice(optimal_plans(env, seed, goal=goal), 3)):
                observations, _ = env.reset(seed=seed, options={"task": seed, "goal": goal})
                watched = env.episode.task.watched
                rng = np.random.default_rng(seed)
                known = ()
                for step, command in enumerate(plan, 1):
                    own = random_actions({"preventer": observations["preventer"]}, rng)["preventer"]
                    if step % 3 == 0:  # This one may be masked.
                        own = int(rng.integers(env.action_space("preventer").n))
                    observations, *_, infos = env.step({"seeker": command, "preventer": own})
                    if not env.agents:
                        break
                    action = game.actions[env.history.turns[-1].seeker]
                    mask = observations["preventer"]["action_mask"].tobytes()
                    known += (action if watched & set(action[1:]) else None, own, mask)
                    shown = all_that_is_shown(
                        env, observations["preventer"], infos["preventer"], seed == 100_000
                    )
                    others = shown_after[known]
                    assert all(shown == other for other in others.values())
                    others[tuple(env.commands)] = shown
                    pairs += len(others) > 1
                    frames += len(others) > 1 and seed == 100_000
    assert pairs > 20 and frames


def test_a_revealing_scene_shows_the_truth_and_the_unseen_steps():
    env = cpenv.parallel_env(POLICE, reveal=True)
    unseen = {
        infos["preventer"]["step"]
        for *_, infos in steps(env, "optimal", "passive", 3)
        if infos["preventer"]["seeker_action"] == -1
    }
    scene = env.scene()
    assert scene.state == env.episode.state and scene.unseen == unseen != set()


@pytest.mark.parametrize(
    "refused",
    ["features", "allow_replanning", "minimax", "reactive", "strong-adicp", "gnn-robust", "ppo"],
)
def test_what_has_no_meaning_behind_cameras_is_refused_by_name(refused):
    with pytest.raises(cpenv.InputError, match=refused):
        if refused in ("features", "allow_replanning"):
            cpenv.parallel_env(ROVERS, **{refused: True})
        cpenv.evaluate([ROVERS], [refused], episodes=1, jobs=1)


def test_a_history_points_to_the_belief():
    env = cpenv.parallel_env(ROVERS, watched=0)
    *_, infos = next(steps(env, "optimal", "passive", 0))
    with pytest.raises(cpenv.InputError, match="SeekerBelief"):
        History(env.episode.task).observe(infos["preventer"])


@pytest.mark.parametrize("share", [-0.1, 1.5, "many"])
def test_the_option_is_a_share(share):
    with pytest.raises(cpenv.InputError, match="watched"):
        cpenv.parallel_env(POLICE, watched=share)


@pytest.fixture
def folder(tmp_path):
    world = cpenv.load_world(ROVERS, **SMALL_CAMERA_WORLDS[ROVERS])
    write_folder(world.scenario(1), tmp_path / "task")
    return tmp_path / "task"


@pytest.mark.parametrize(
    "text",
    [
        "w1\nw2\n",
        "W1, w2",
        "\ufeff(w1)\r\n(w2) ; not w3\r\n",
        '"w1";"w2";\n',
        "# cameras\n- w1\n2. w2\nw1\n",
        "['w1', 'w2']",
    ],
)
def test_watched_objects_are_read_as_people_type_them(folder, text):
    (folder / "watched.dat").write_text(text, "utf-8", newline="")
    assert cpenv.load_world(folder).task(0).watched == {"w1", "w2"}


def test_an_empty_list_leaves_only_the_mask_and_none_leaves_full_sight(folder):
    ids = {cpenv.load_world(folder).id}
    (folder / "watched.dat").write_text("")
    assert cpenv.load_world(folder).task(0).watched == frozenset()
    ids.add(cpenv.load_world(folder).id)
    (folder / "watched.dat").unlink()
    assert cpenv.load_world(folder).task(0).watched is None
    assert len({*ids, cpenv.load_world(folder).id}) == 3


def test_each_unknown_name_is_reported_with_its_line(folder, capsys):
    (folder / "watched.dat").write_text("w1\n\nw77\nw2 moon\n")
    status, output = run(capsys, "check", folder)
    assert status and "2 problems" in output
    assert "watched.dat, line 3: unknown object 'w77'" in output and "line 4" in output


def test_check_tells_what_the_cameras_are_worth(tmp_path, capsys):
    write_folder(cpenv.load_world(POLICE).scenario(100_001), tmp_path)
    status, output = run(capsys, "check", tmp_path)
    assert not status and "the cameras are worth" in output
    for world, options, label in [
        (POLICE, {"watched": 0}, "mask only"),
        (POLICE, {}, "bayes-optimal"),
        ("police-control-hard", {}, "full sight"),
    ]:
        env = cpenv.parallel_env(world, **options)
        env.reset(options={"task": 100_001})
        env.brief("preventer", rung := cpenv.make_policy("preventer", "bayes-optimal"))
        assert f"{label} {rung.value:.2f}" in output.partition("under valid")[2]


def test_an_exported_set_keeps_its_cameras(tmp_path, capsys):
    sizes = SMALL_CAMERA_WORLDS[ROVERS]
    options = [f"--option={name}={value}" for name, value in sizes.items()]
    assert run(capsys, "export", ROVERS, "--tasks=3", "--out", tmp_path, *options)[0] == 0
    world, exported = cpenv.load_world(ROVERS, **sizes), cpenv.load_world(tmp_path)
    assert all(exported.task(n).watched == world.task(n).watched for n in range(3))
    assert_copies_equal_parallel_environments(tmp_path, max_cycles=9)

    scenario = read_folder(tmp_path / "task-0")
    with pytest.raises(cpenv.InputError, match="exists with other content"):
        write_folder(replace(scenario, watched=None), tmp_path / "task-0")
    (tmp_path / "task-1" / "watched.dat").unlink()
    with pytest.raises(cpenv.InputError, match=r"task-0 has watched\.dat and task-1 does not"):
        cpenv.load_world(tmp_path)
    assert cpenv.evaluate([tmp_path], ["adicp"], episodes=3, jobs=1).row().errors == 0


def test_an_effect_that_would_show_an_unseen_action_is_refused(folder):
    domain = folder / "preventer-domain.pddl"
    look = "(:action look :effect (when (store-empty) (jammer-ready)))"
    text = domain.read_text().replace("(:predicates", "(:predicates (store-empty)")
    domain.write_text(text.replace("(:action", f"{look} (:action", 1))
    with pytest.raises(cpenv.InputError, match=r"\(look\) depend on \(store-empty\)"):
        cpenv.load_world(folder)
