"""The rules that seekers declare that they need."""

from collections.abc import Mapping, Sequence
from typing import Any

from cpenv.core.errors import InputError
from cpenv.simulation.rules import Rules


def with_needed_rules(arguments: Mapping[str, Any], seekers: Sequence[object]) -> dict[str, Any]:
    """An environment's arguments, where those that the user left open suit some seekers."""
    suited = dict(arguments)
    if needs_replanning(seekers):
        suited.setdefault("allow_replanning", True)
    if any(map(_needs_zero_sum, seekers)):
        suited.setdefault("zero_sum", True)
    if suited.get("zero_sum"):
        suited.setdefault("extra_cost", max(map(_extra_cost, seekers), default=0))
    return suited


def needs_replanning(seekers: Sequence[object]) -> bool:
    return any(getattr(seeker, "needs_replanning", False) for seeker in seekers)


def check_fits_game(seeker: object, rules: Rules) -> None:
    """Refuse a seeker that would not be shown what it knows, or whose feints would forfeit."""
    if _needs_zero_sum(seeker):
        if not rules.zero_sum:
            raise InputError(
                f"{_name(seeker)} plays the zero-sum game only: make the environment with "
                f"zero_sum=True and extra_cost={_extra_cost(seeker)}"
            )
    elif rules.zero_sum and _extra_cost(seeker) > rules.extra_cost:
        raise InputError(
            f"{_name(seeker)} would forfeit a zero-sum game with extra_cost={rules.extra_cost}: "
            f"it needs extra_cost={_extra_cost(seeker)}"
        )


def _needs_zero_sum(seeker: object) -> bool:
    return bool(getattr(seeker, "needs_zero_sum", False))


def _extra_cost(seeker: object) -> int:
    return getattr(seeker, "extra_cost", 0)


def _name(seeker: object) -> str:
    return f"the seeker {getattr(seeker, 'name', type(seeker).__name__)}"
