"""A file is replaced only once its successor is complete."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from cpenv.core.files import replacing

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses links, modes and pipes")


def test_the_old_file_stands_until_the_new_one_is_complete(tmp_path):
    target = tmp_path / ("long" * 60 + ".gif")
    target.write_text("old")
    with replacing(target) as draft:
        draft.write_text("new")
        assert (draft.parent, draft.suffix, target.read_text()) == (tmp_path, ".gif", "old")
    assert (target.read_text(), [*tmp_path.iterdir()]) == ("new", [target])


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "full", "elsewhere"), KeyboardInterrupt()])
def test_a_failure_keeps_the_old_file_and_names_it(tmp_path, error):
    target = tmp_path / "a.gif"
    target.write_text("old")
    with pytest.raises(type(error)) as caught, replacing(target) as draft:
        draft.write_text("half")
        raise error
    assert (target.read_text(), [*tmp_path.iterdir()]) == ("old", [target])
    if isinstance(error, OSError):
        assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(target))


@pytest.mark.parametrize("name", ["absent/a.gif", "."])
def test_a_path_that_cannot_be_a_file_is_named(tmp_path, name):
    with pytest.raises(OSError) as caught, replacing(tmp_path / name):
        pytest.fail("the block must not run")
    assert caught.value.filename == str(tmp_path / name)


@posix_only
def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link.csv"
    real.touch(mode=0o600)
    link.symlink_to(real)
    with replacing(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), real.read_text()) == (True, "new")
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.png")
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_text)
        with replacing(pipe) as draft:
            draft.write_text("new")
    assert (received.result(), pipe.is_fifo()) == ("new", True)
