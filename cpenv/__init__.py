"""Counterplanning worlds for PettingZoo and Gymnasium.

Importing this package registers the environments. Everything else loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cpenv.envs.registration import register_worlds
from cpenv.errors import InputError, LimitError
from cpenv.limits import Limits
from cpenv.worlds.registry import load_world

if TYPE_CHECKING:
    from cpenv.envs.parallel import parallel_env
    from cpenv.evaluation import evaluate
    from cpenv.policy import Briefing, Explanation, Policy, make_policy
    from cpenv.strips.pddl import from_unified_planning

__all__ = [
    "Briefing",
    "Explanation",
    "InputError",
    "LimitError",
    "Limits",
    "Policy",
    "evaluate",
    "from_unified_planning",
    "load_world",
    "make_policy",
    "parallel_env",
]
__version__ = "0.1.0"

_HOMES = {
    "parallel_env": "cpenv.envs.parallel",
    "evaluate": "cpenv.evaluation",
    "from_unified_planning": "cpenv.strips.pddl",
} | dict.fromkeys(("Briefing", "Explanation", "Policy", "make_policy"), "cpenv.policy")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpenv' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


register_worlds()
