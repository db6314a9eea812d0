"""The infos that the parallel environment gives with each reset and step."""

from typing import Any

from cpenv.core.compiled import Array
from cpenv.envs.observer import Observations
from cpenv.simulation.endings import OUTCOMES
from cpenv.simulation.episode import Episode
from cpenv.simulation.joint_step import (
    INTERFERED,
    PREVENTER_ILLEGAL,
    PREVENTER_UNSEEN,
    SEEKER_ILLEGAL,
    SEEKER_UNSEEN,
)
from cpenv.simulation.rules import Rules
from cpenv.strips.state import NO_OP, PREVENTER, SEEKER, UNSEEN

Infos = dict[str, dict[str, Any]]


def step_infos(episode: Episode, flags: int) -> Infos:
    """Each agent's info after a step with these flags. The last one also tells the ending."""
    seeker, preventer = episode.commands[-1] if episode.commands else (NO_OP, NO_OP)
    infos = running_infos(len(episode.commands), seeker, preventer, flags)
    if PREVENTER in episode.views:
        masks = {SEEKER: episode.seeker_mask(), PREVENTER: episode.arrays.preventer_mask}
        for agent, info in infos.items():
            info |= camera_entries(episode.sighting, masks[agent])
    for info in infos.values() if episode.outcome else ():
        info["outcome"] = episode.outcome
        if episode.rules.endings.needs_lasting_block:
            info["valid"] = episode.valid
    return infos


def running_infos(step: int, seeker_command: int, preventer_command: int, flags: int) -> Infos:
    """Each agent's info after a step that has not ended the episode."""
    info = {
        "step": step,
        "seeker_action": seeker_command,
        "preventer_action": preventer_command,
        "interfered": flags & INTERFERED > 0,
        "illegal": flags & SEEKER_ILLEGAL > 0,
    }
    infos = {SEEKER: info, PREVENTER: {**info, "illegal": flags & PREVENTER_ILLEGAL > 0}}
    if flags & PREVENTER_UNSEEN:
        infos[SEEKER]["preventer_action"] = UNSEEN
    if flags & SEEKER_UNSEEN:
        infos[PREVENTER]["seeker_action"] = UNSEEN
    return infos


def camera_entries(sighting: int, mask: Array) -> dict[str, Any]:
    """With these, a preventer's infos tell all that it can know of an episode with cameras."""
    return {"sighting": sighting, "action_mask": mask.copy()}


def flat_infos(episode: Episode, flags: int, observations: Observations) -> Infos:
    """Infos that have the same keys at every reset and step, and only numbers and arrays."""
    infos = step_infos(episode, flags)
    for agent, info in infos.items():
        mask = observations[agent]["action_mask"]
        info |= flat_entries(episode.rules, episode.outcome, episode.valid, mask)
    return infos


def flat_entries(rules: Rules, outcome: str | None, valid: bool, mask: Array) -> dict[str, Any]:
    """What a flat info has at every step, beside the entries of `running_infos`."""
    lasting = {"valid": valid} if rules.endings.needs_lasting_block else {}
    return {"outcome": OUTCOMES.index(outcome), **lasting, "action_mask": mask.copy()}
