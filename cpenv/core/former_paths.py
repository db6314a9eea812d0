"""Keeps the import paths of earlier releases working, without a file for each in the tree."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

FORMER_PATHS = {
    "cpenv.chance": ["cpenv.core.chance"],
    "cpenv.errors": ["cpenv.core.errors"],
    "cpenv.limits": ["cpenv.core.limits"],
    "cpenv.policy": ["cpenv.interface.policy", "cpenv.interface.policy_loading"],
    "cpenv.scene": ["cpenv.interface.scene"],
    "cpenv.planning.features": ["cpenv.features.action_features", "cpenv.features.tracker"],
    "cpenv.worlds.base": [
        "cpenv.core.assets",
        "cpenv.interface.world",
        "cpenv.interface.generated_world",
        "cpenv.authoring.helpers",
    ],
    "cpenv_agents.networks": ["cpenv_agents.learning.networks"],
    "cpenv_agents.weights": ["cpenv_agents.learning.weights"],
}
"""Each former module, and the modules that hold its names today."""


class _FormerPathImporter:
    """A finder and a loader, in the sense of `importlib`. Python asks it after all others."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in FORMER_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for home in FORMER_PATHS[module.__name__]:
            names = vars(importlib.import_module(home))
            vars(module).update({name: names[name] for name in names if not name.startswith("_")})


def keep_former_paths() -> None:
    """Make the modules of `FORMER_PATHS` importable."""
    sys.meta_path.append(_FormerPathImporter())
