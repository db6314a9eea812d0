"""How the library's preventers do in the episode that a person has just played."""

from dataclasses import dataclass

from cpenv.cli.narration import result_for
from cpenv.core.errors import InputError
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing import episodes
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.interface.scene import Scene
from cpenv.strips.state import PREVENTER

COMPARED = {"ADICP": "adicp", "bayes-optimal": "bayes-optimal"}
"""The registered name of each preventer to compare with, by its title."""


@dataclass(frozen=True)
class Comparison:
    """One preventer's episode.

    Attributes:
        scenes: The whole episode, or nothing if it could not be played.
        result: Whether it won, in words.
        note: Its chance of winning if it computes one, or else why there is no result.
    """

    scenes: tuple[Scene, ...]
    result: str
    note: str = ""


def compare(
    title: str, env: CounterplanningEnv, seeker: Policy, number: int, goal: int | None
) -> Comparison:
    """Let a preventer of `COMPARED` play an episode. A search past its limits is no error."""
    preventer = make_policy(PREVENTER, COMPARED[title])
    try:
        scenes = tuple(episodes.scenes(env, seeker, preventer, number, goal, title))
    except InputError as error:
        return Comparison((), "no result", str(error))
    return Comparison(scenes, result_for(PREVENTER, scenes[-1]), _chance(preventer))


def _chance(preventer: Policy) -> str:
    if (value := getattr(preventer, "value", None)) is None:
        return ""
    # Rounding must not turn a slim chance into none, or a good one into a certainty.
    percent = f"{value:.1%}" if 0 < min(value, 1 - value) < 0.01 else f"{value:.0%}"
    if getattr(preventer, "exact", False):
        return (
            f"At the start its chance against the optimal seeker was {percent}. "
            "No preventer has a better one without being told the goal."
        )
    return (
        f"At the start it put its chance at {percent}. It could not solve this episode exactly, "
        "so better play may exist."
    )
