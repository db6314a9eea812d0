"""Where the installed package keeps its PDDL, sprites and trained weights."""

import importlib.resources
from pathlib import Path

ASSETS = Path(str(importlib.resources.files("cpenv_assets")))
