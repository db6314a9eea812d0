"""Makes numba's disk cache safe against damaged files and a full disk.

numba unpickles whatever it finds, and runs the machine code in it. A file that was emptied or
cut then raises, and one with a stretch of zeros can crash the process. Here each entry carries a
checksum, and an entry that fails in any way counts as missing, so that it is compiled again.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.serialize import dumps


class _CheckedEntries:
    """Stands in for numba's `IndexDataCacheFile`, which holds the entries of one function."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> object:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, content = entry
            if checksum == zlib.crc32(content):
                return pickle.loads(content)
        except Exception:  # Unpickling damaged bytes can raise nearly anything.
            pass
        self.flush()
        return None

    def save(self, key: object, compiled: object) -> None:
        content = dumps(compiled)
        # Saving reads the index first, which is still damaged if it could not be written anew.
        with suppress(Exception):
            self._files.save(key, (zlib.crc32(content), content))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()


def enable_checked_cache(dispatcher: Any) -> None:
    """Give a numba function a disk cache, if there is a folder that can be written."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # There is none, so each process compiles for itself.
        return
    # numba has no public hook for this. Should it rename these, its own cache still serves.
    with suppress(AttributeError):
        cache = dispatcher._cache
        cache._cache_file = _CheckedEntries(cache._cache_file)
