"""Counterplanning worlds for PettingZoo and Gymnasium.

Importing this package registers the environments. Everything else loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cpenv.core.interrupts import exit_on_early_interrupt

exit_on_early_interrupt()  # The imports below take long enough for a Ctrl-C to land in them.
# ruff: noqa: E402

from cpenv.core.errors import InputError, LimitError
from cpenv.core.former_paths import keep_former_paths
from cpenv.core.limits import Limits
from cpenv.core.version import __version__ as __version__
from cpenv.envs.registration import register_world, register_worlds
from cpenv.worlds.registry import load_world

if TYPE_CHECKING:
    from cpenv.conformance import check_world
    from cpenv.envs.parallel import aec_env, parallel_env
    from cpenv.envs.vector_parallel import vector_parallel_env
    from cpenv.evaluation import evaluate
    from cpenv.interface.policy import Briefing, Explanation, Policy
    from cpenv.interface.policy_loading import make_policy
    from cpenv.interface.relational import RelationalStructure
    from cpenv.reviewing import review
    from cpenv.simulation.endings import OUTCOMES
    from cpenv.solver.seeker_belief import SeekerBelief
    from cpenv.strips.checks import InputWarning
    from cpenv.strips.pddl import from_unified_planning

__all__ = [
    "OUTCOMES",
    "Briefing",
    "Explanation",
    "InputError",
    "InputWarning",
    "LimitError",
    "Limits",
    "Policy",
    "RelationalStructure",
    "SeekerBelief",
    "aec_env",
    "check_world",
    "evaluate",
    "from_unified_planning",
    "load_world",
    "make_policy",
    "parallel_env",
    "register_world",
    "review",
    "vector_parallel_env",
]

_HOMES = {
    "parallel_env": "cpenv.envs.parallel",
    "aec_env": "cpenv.envs.parallel",
    "vector_parallel_env": "cpenv.envs.vector_parallel",
    "OUTCOMES": "cpenv.simulation.endings",
    "RelationalStructure": "cpenv.interface.relational",
    "SeekerBelief": "cpenv.solver.seeker_belief",
    "InputWarning": "cpenv.strips.checks",
    "check_world": "cpenv.conformance",
    "evaluate": "cpenv.evaluation",
    "review": "cpenv.reviewing",
    "from_unified_planning": "cpenv.strips.pddl",
    "make_policy": "cpenv.interface.policy_loading",
} | dict.fromkeys(("Briefing", "Explanation", "Policy"), "cpenv.interface.policy")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpenv' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


keep_former_paths()
register_worlds()
