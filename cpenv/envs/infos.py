"""The infos that the parallel environment gives with each reset and step."""

from typing import Any

from cpenv.envs.observer import Observations
from cpenv.simulation.endings import OUTCOMES
from cpenv.simulation.episode import Episode
from cpenv.simulation.joint_step import INTERFERED, PREVENTER_ILLEGAL, SEEKER_ILLEGAL
from cpenv.strips.state import NO_OP, PREVENTER, SEEKER

Infos = dict[str, dict[str, Any]]


def step_infos(episode: Episode, flags: int) -> Infos:
    """Each agent's info after a step with these flags. The last one also tells the ending."""
    seeker, preventer = episode.commands[-1] if episode.commands else (NO_OP, NO_OP)
    info: dict[str, Any] = {
        "step": len(episode.commands),
        "seeker_action": seeker,
        "preventer_action": preventer,
        "interfered": flags & INTERFERED > 0,
        "illegal": flags & SEEKER_ILLEGAL > 0,
    }
    if episode.outcome:
        info["outcome"] = episode.outcome
        if episode.rules.endings.needs_lasting_block:
            info["valid"] = episode.valid
    return {SEEKER: info, PREVENTER: {**info, "illegal": flags & PREVENTER_ILLEGAL > 0}}


def flat_infos(episode: Episode, flags: int, observations: Observations) -> Infos:
    """Infos that have the same keys at every reset and step, and only numbers and arrays."""
    infos = step_infos(episode, flags)
    for agent, info in infos.items():
        info["outcome"] = OUTCOMES.index(episode.outcome)
        if episode.rules.endings.needs_lasting_block:
            info["valid"] = episode.valid
        info["action_mask"] = observations[agent]["action_mask"].copy()
    return infos
