"""The parallel environment behind PettingZoo's turn-based (AEC) interface.

PettingZoo's conversion keeps the state of the turns to itself, while its `unwrapped` is the
parallel environment. Wrappers such as `TerminateIllegalWrapper` look for that state in `unwrapped`,
so the two classes here show each other what the other one holds.
"""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from cpenv.envs.parallel import CounterplanningEnv
from cpenv.worlds.registry import WorldLike

_OF_THE_TURNS = frozenset(
    {
        "agent_selection",
        "infos",
        "rewards",
        "terminations",
        "truncations",
        "_accumulate_rewards",
        "_clear_rewards",
        "_cumulative_rewards",
        "_deads_step_first",
        "_was_dead_step",
    }
)


class _GameInTurns(CounterplanningEnv):
    """A parallel environment through which the state of its turns can be read and changed."""

    turns: "_Turns"

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_TURNS:
            return super().__getattribute__(name)  # This raises the usual error.
        return getattr(self.turns, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _OF_THE_TURNS:
            setattr(self.turns, name, value)
        else:
            super().__setattr__(name, value)


class _Turns(parallel_to_aec_wrapper):  # type: ignore[misc]
    """PettingZoo's conversion, with the game's own settings for rendering in place of copies."""

    def __init__(self, game: _GameInTurns) -> None:
        super().__init__(game)
        self.metadata = game.metadata
        game.turns = self

    @property
    def render_mode(self) -> str | None:
        mode: str | None = self.env.render_mode
        return mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self.env.render_mode = mode


def turn_based(world: WorldLike, **arguments: Any) -> AECEnv:
    """Make what `aec_env` returns."""
    return OrderEnforcingWrapper(_Turns(_GameInTurns(world, **arguments)))
