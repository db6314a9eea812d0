"""Where things are kept for later. `fingerprints.py` tells whether they are still the same."""

import os
from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

_Kept = TypeVar("_Kept")


def cache_folder() -> Path:
    """The folder that `CPENV_CACHE_DIR` names, or else the user's own. It may not exist yet."""
    return Path(os.environ.get("CPENV_CACHE_DIR") or user_cache_path("cpenv"))


class Recent:
    """Keeps the last few results in memory, where `lru_cache` cannot take the arguments as keys."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept = OrderedDict[Hashable, Any]()

    def get(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """What `make` gives, unless one of the last calls had the same key."""
        found: _Kept = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = found
        if len(self._kept) > self._size:
            self._kept.popitem(last=False)
        return found

    def clear(self) -> None:
        self._kept.clear()
