"""A damaged entry of numba's cache is compiled again."""

import importlib.util
import sys

import numba
import pytest

SOURCE = """
from cpenv.core.compiled import kernel

@kernel
def twice(number):
    return 2 * number
"""


def zeros_in_the_middle(content):
    third = len(content) // 3
    return content[:third] + bytes(third) + content[2 * third :]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it: with nothing but the disk cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)

    def loaded():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.twice(21) == 42
        return module.twice

    return loaded


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[: len(old) // 2],
        lambda old: bytes(len(old)),
        zeros_in_the_middle,
    ],
    ids=["empty", "cut", "zeros", "some zeros"],
)
def test_a_damaged_file_is_compiled_again_and_mended(load, tmp_path, suffix, damage):
    load()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not load().stats.cache_hits
    assert load().stats.cache_hits
