"""The opponents of a Gymnasium environment, each frozen as it was when the user passed it."""

import inspect
import os
from collections.abc import Iterable, Sequence
from typing import Any

from cpenv.core.errors import InputError, unknown
from cpenv.envs.seeker_needs import needs_replanning
from cpenv.interface.policy import Policy
from cpenv.interface.policy_copies import bytes_of_a_copy, copy_of
from cpenv.interface.policy_loading import (
    FunctionPolicy,
    PolicyLike,
    check_needs_no_preventer,
    make_policy,
)
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER, other_agent

Opponents = PolicyLike | Sequence[PolicyLike]
"""One policy, or a list from which each episode draws one."""

DEFAULT_OPPONENTS = {SEEKER: "optimal", PREVENTER: "adicp"}


def opponents_of(role: str, seeker: Opponents | None, preventer: Opponents | None) -> list[Policy]:
    """The opponents that the arguments of an environment ask for."""
    if role not in AGENTS:
        raise unknown("role", role, AGENTS)
    given = {SEEKER: seeker, PREVENTER: preventer}
    other = other_agent(role)
    if given[role] is not None:
        raise InputError(f"you play the {role}; to play against one, pass role={other!r}")
    opponents = given[other]
    return frozen(other, DEFAULT_OPPONENTS[other] if opponents is None else opponents)


def frozen(agent: str, given: Opponents, allow_replanning: bool = True) -> list[Policy]:
    """Policies that share nothing with the given ones, so a model may go on learning.

    Raises:
        InputError: If one is no policy, or needs `allow_replanning` in vain.
    """
    several: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not several:
        raise InputError(f"give at least one {agent} as the opponent")
    policies = []
    for each in several:
        check_needs_no_preventer(policy := make_policy(agent, each), "a Gymnasium environment")
        is_new = isinstance(each, str | os.PathLike | type)
        policies.append(policy if is_new else opponent_copy(policy))
    if needs_replanning(policies) and not allow_replanning:
        raise InputError("this opponent needs an environment with allow_replanning=True")
    return policies


def is_optimal(policy: Policy) -> bool:
    """Whether it is the `optimal` seeker."""
    return type(policy) is type(make_policy(SEEKER, DEFAULT_OPPONENTS[SEEKER]))


def kernel_extra_cost(policy: Policy) -> int | None:
    """The extra cost of a seeker that the kernel of a batch can play, or None for any other."""
    if type(policy) is type(make_policy(SEEKER, "feinting")):
        return int(policy.extra_cost)  # type: ignore[attr-defined]
    return 0 if is_optimal(policy) else None


def opponent_copy(policy: Policy) -> Policy:
    """A plain function is not copied, so that it can follow a model which goes on learning."""
    return policy if _is_plain_function(policy) else copy_of(policy)


def bytes_of_copies(opponents: Iterable[Policy]) -> int:
    """About how much memory it takes to copy each of them once."""
    return sum(bytes_of_a_copy(each) for each in opponents if not _is_plain_function(each))


def _is_plain_function(policy: Policy) -> bool:
    return isinstance(policy, FunctionPolicy) and inspect.isfunction(policy.function)
