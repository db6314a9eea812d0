"""An episode file replays exactly, or is refused with the step at which it fails."""

import json
from pathlib import Path

import numpy as np
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from pddl_samples import FILES, changed, make_folder

from cpenv import InputError, make_policy
from cpenv.evaluation.playing.episodes import make_env, scenes
from cpenv.evaluation.storage.episode_file import episode_json, read_episode
from cpenv.worlds.registry import WORLDS

SAMPLE = Path(__file__).parents[1] / "data" / "episode-v1.json"
ESSENTIAL = ("world", "seed", "goal", "outcome", "stopped", "valid", "steps")


def played(world, seed, seeker="optimal", preventer="adicp", **options):
    policies = make_policy("seeker", seeker), make_policy("preventer", preventer)
    env = make_env(world, options, seeker=policies[0])
    *_, last = scenes(env, *policies, seed)
    return last, json.loads(json.dumps(episode_json(env, "s", "p")))


def replayed(document, folder, **keywords):
    (folder / "episode.json").write_text(json.dumps(document))
    return read_episode(folder / "episode.json", **keywords)


def essentials(document):
    return {field: document[field] for field in ESSENTIAL}


def ignoring_the_mask(seed):
    rng = np.random.default_rng(seed)
    return lambda observation: rng.integers(len(observation["action_mask"]))


@pytest.mark.parametrize("world", WORLDS)
def test_episodes_replay_with_illegal_actions_and_under_both_rules(world, tmp_path):
    illegal = 0
    for seed, seeker in enumerate(["optimal", "optimal", "replanning", ignoring_the_mask(0)]):
        last, document = played(world, seed, seeker, ignoring_the_mask(seed))
        illegal += sum(not turn.preventer_applied for turn in last.turns)
        for version in (document, essentials(document)):
            again = replayed(version, tmp_path)
            assert (again[-1].turns, again[-1].outcome) == (last.turns, last.outcome)
            assert [len(scene.turns) for scene in again] == list(range(len(last.turns) + 1))
    assert illegal


def test_a_failed_hire_has_the_planned_salary_and_opens_with_any_other(tmp_path):
    """Release 6155f93 wrote the lowest salary, whatever the graduate asked for."""
    unhindered, _ = played("human-resources-hard", 1, preventer="passive")
    last, document = played("human-resources-hard", 1, preventer="bayes-optimal")
    assert not last.turns[-1].seeker_applied
    assert last.turns[-1].seeker == unhindered.turns[-1].seeker
    document["steps"][-1]["seeker"] = "(hire g25 team0 u2 bin3)"
    assert replayed(document, tmp_path)[-1].turns == last.turns
    document["steps"][-1]["seeker"] = "(hire g25 team0 u3 bin3)"
    with pytest.raises(InputError, match="is not its entry"):
        replayed(document, tmp_path)


def test_options_are_kept(tmp_path):
    last, document = played("police-control", 1, width=6, height=5, booths=2, max_cycles=2)
    assert replayed(document, tmp_path)[-1].turns == last.turns
    assert document["outcome"] == "timeout"


def test_the_objective_is_kept_and_version_1_was_played_for_any_stop(tmp_path):
    last, document = played("paper-example", 0, seeker=lambda seen: 0, objective="valid")
    for version in (document, essentials(document) | {"objective": "valid"}):
        again = replayed(version, tmp_path)[-1]
        assert (again.objective, again.outcome, again.valid) == ("valid", "plan_broken", last.valid)
    with pytest.raises(InputError, match="objective is 'stopped', but 'valid' in `options`"):
        replayed(document | {"objective": "stopped"}, tmp_path)
    assert read_episode(SAMPLE)[-1].objective == "stopped"


def test_actions_of_one_name_are_told_apart(tmp_path):
    twin = "(:action bar :parameters (?g - gate ?t - town) :precondition (guards ?g ?t)"
    twin += " :effect (not (shut ?t)))\n(:action bar"
    domain = changed(FILES["preventer-domain.pddl"], ("(:action bar", twin))
    world = make_folder(tmp_path / "world", {"preventer-domain.pddl": domain})
    (opens, first), (shuts, second) = (played(world, 0, preventer=lambda _, c=c: c) for c in (1, 2))
    assert first["steps"][0] == second["steps"][0]
    assert replayed(first, tmp_path)[-1].turns == opens.turns
    assert replayed(second, tmp_path)[-1].turns == shuts.turns
    assert opens.state != shuts.state


def test_a_task_folder_is_found_beside_the_file_and_must_be_unchanged(tmp_path):
    last, document = played(make_folder(tmp_path / "courier-task"), 0)
    document["world"] = "courier-task"
    assert replayed(document, tmp_path)[-1].turns == last.turns
    template = changed(FILES["template.pddl"], ("ford) 5", "ford) 6"))
    make_folder(tmp_path / "courier-task", {"template.pddl": template})
    with pytest.raises(InputError, match=r"played in custom/\w+, but .* is now"):
        replayed(document, tmp_path)


def test_version_1_opens_and_hides_the_goal_unless_asked():
    hidden, shown = read_episode(SAMPLE), read_episode(SAMPLE, reveal=True)
    assert (len(hidden), hidden[-1].outcome, hidden[0].title) == (4, "plan_broken", "adicp")
    assert {(scene.goal, scene.plan) for scene in hidden} == {(None, None)}
    assert {(scene.goal, len(scene.plan)) for scene in shown} == {(0, 8)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_typed_or_saved_again_opens(tmp_path, encoding):
    document = essentials(json.loads(SAMPLE.read_text())) | {"note": "café", "seed": 0.0}
    document["steps"][0]["seeker"] = " ( MOVE  c1-1 C1-2 ) "
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "episode.json").write_bytes(text.encode(encoding))
    assert read_episode(tmp_path / "episode.json")[-1].turns == read_episode(SAMPLE)[-1].turns


@pytest.mark.parametrize("keep", [dict, essentials])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d["steps"][1].update(seeker="(fly c1-2)"), "step 2: .*no action of the seeker"),
        (lambda d: d["steps"][1].update(preventer="(move c5-5 c4-5)"), "step 2: the preventer"),
        (lambda d: d["steps"][1].update(seeker=7), "step 2: seeker: .*string"),
        (lambda d: d["steps"][2].pop("preventer"), "step 3: preventer: field required"),
        (lambda d: d["steps"].pop(), "step 3: the file ends"),
        (lambda d: d["steps"].append(d["steps"][0]), r"step 4: .*ended \(plan_broken\)"),
        (lambda d: d.update(outcome="goal_reached"), "step 3: outcome is 'plan_broken'"),
        (lambda d: d.update(valid=False), "step 3: valid is True"),
        (lambda d: d.update(objective="win"), "stopped, valid"),
        (lambda d: d.update(goal=3), "unknown goal 3"),
        (lambda d: d.update(seed="0"), "seed: .*integer"),
        (lambda d: d.update(world="atlantis"), "unknown world"),
        (lambda d: d.update(version=3), "format 3.* upgrade"),
    ],
)
def test_damage_is_named(tmp_path, keep, damage, message):
    document = keep(json.loads(SAMPLE.read_text()))
    damage(document)
    with pytest.raises(InputError, match=f"episode.json: .*{message}"):
        replayed(document, tmp_path)


@settings(max_examples=200)
@given(st.data())
def test_a_fuzzed_file_replays_or_gives_a_clear_error(tmp_path, data):
    path = tmp_path / "episode.json"
    path.write_bytes(data.draw(damaged(SAMPLE.read_bytes())))
    try:
        assert read_episode(path)[-1].turns == read_episode(SAMPLE)[-1].turns
    except InputError as error:
        assert str(error).startswith(str(path))
