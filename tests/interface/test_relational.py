"""The relational structure says of an observation what the game's own state says."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import AGENTS, ALL_WORLDS, random_actions
from naive_play import contest
from pddl_samples import make_folder

import cpenv

SMALL = {"human-resources": {"graduates": 8}, "human-resources-hard": {"graduates": 8}}


def structure_of(env, agent="preventer"):
    return cpenv.RelationalStructure(env.world.game, env.world.encoding, agent)


def named_atoms(structure, observation):
    return {
        (predicate, *(structure.objects[number] for number in arguments))
        for predicate, true in structure.true_atoms(observation[None]).items()
        for arguments in true.objects
    }


def goals_in(atoms):
    """The literals of each goal object, as text."""
    goals = {}
    for predicate, *arguments in atoms:
        if predicate.startswith("goal "):
            atom = f"({' '.join([predicate.split()[-1], *arguments[1:]])})"
            literal = f"(not {atom})" if predicate.startswith("goal not ") else atom
            goals.setdefault(arguments[0], set()).add(literal)
    return goals


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("world", [*ALL_WORLDS, "folder", "no objects"])
def test_the_atoms_and_commands_are_those_of_the_state(world, agent, tmp_path):
    own = {"folder": make_folder(tmp_path), "no objects": contest(2, lasting=True)}
    env = cpenv.parallel_env(
        own.get(world, world), allow_replanning=True, max_cycles=12, **SMALL.get(world, {})
    )
    structure, game, rng = structure_of(env, agent), env.world.game, np.random.default_rng(0)
    observations, _ = env.reset(seed=0)
    task = env.episode.task
    # The planes show these as the predicates `river`, `booth` and `tapped booth`.
    hidden = {"free", "tapped", "sabotaged"} if env.world.encoding.high.ndim == 3 else set()
    predicates = {atom[0] for atom in (*game.facts, *game.fixed)} - hidden
    changing = set(game.facts[: game.dynamic_facts])
    start = {atom for atom in changing & set(game.atoms(task.initial)) if atom[0] in predicates}
    wanted = [{str(game.condition(literal)) for literal in goal} for goal in task.goals]
    while env.agents:
        seen, mask = observations[agent]["observation"], observations[agent]["action_mask"]
        atoms, state = named_atoms(structure, seen), env.episode.state
        true = {atom for atom in (*game.atoms(state), *game.fixed) if atom[0] in predicates}
        assert {atom for atom in atoms if atom[0] in predicates} == true
        assert {(a[0][6:], *a[1:]) for a in atoms if a[0].startswith("start ")} == start
        assert {(f"type {kind}", name) for name, kind in game.situation.objects.items()} <= atoms
        goals = goals_in(atoms)
        assert sorted(map(sorted, goals.values())) == sorted(map(sorted, wanted))
        assert set(goals) <= set(structure.objects[structure.first_goal :])
        revealed = [goals[atom[1]] for atom in atoms if atom[0] == "true goal"]
        assert revealed == [wanted[env.episode.goal]] * (agent == "seeker")

        commands = {
            command: (schema, *(structure.objects[number] for number in arguments))
            for schema, legal in structure.legal_commands(seen[None], mask[None]).items()
            for command, arguments in zip(legal.commands, legal.objects, strict=True)
        }
        legal = game.legal(agent, state).items()
        assert commands == {c: game.actions[a] if c else ("no-op",) for c, a in legal}
        observations = env.step(random_actions(observations, rng))[0]


def test_the_river_is_what_is_neither_free_nor_taken():
    env = cpenv.parallel_env("police-control")
    seen = env.reset(seed=1)[0]["preventer"]["observation"]
    facts = env.world.facts(env.episode.state)
    land = {*facts["free"], *facts["seeker-at"], *facts["patrol-at"]}
    river = {atom[1:] for atom in named_atoms(structure_of(env), seen) if atom[0] == "river"}
    assert river == {(tile,) for tile in env.world.grid.names} - land


def test_a_goal_that_a_task_lacks_is_in_no_atom():
    env = cpenv.parallel_env("rovers-and-martians")
    task = env.world.task(100_000)
    seen = env.world.encoding.start(replace(task, goals=task.goals[:2]))
    assert set(goals_in(named_atoms(structure_of(env), seen))) == {"goal 0", "goal 1"}


def test_bad_input_is_named():
    env = cpenv.parallel_env("rovers-and-martians")
    structure, view = structure_of(env), env.reset(seed=0)[0]["preventer"]
    seen, mask = view["observation"], view["action_mask"]
    with pytest.raises(cpenv.InputError, match="a batch of observations"):
        structure.true_atoms(seen)
    with pytest.raises(cpenv.InputError, match="masks must have shape"):
        structure.legal_commands(seen[None], mask)
    with pytest.raises(cpenv.InputError, match="its own mask"):
        structure.legal_commands(seen[None], np.ones_like(mask)[None])
    with pytest.raises(cpenv.InputError, match="unknown agent 'referee'"):
        structure_of(env, "referee")
    with pytest.raises(cpenv.InputError, match="no method shown_atoms"):
        cpenv.RelationalStructure(env.world.game, object())
