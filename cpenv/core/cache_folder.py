"""Where the disk caches of parsed domains and of pools lie."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """The folder that `CPENV_CACHE_DIR` names, or else the user's own. It may not exist yet."""
    return Path(os.environ.get("CPENV_CACHE_DIR") or user_cache_path("cpenv"))
