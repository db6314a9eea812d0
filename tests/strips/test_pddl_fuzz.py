"""Damaged input gives a result or an `InputError`, and any result survives being written."""

import io
import re
import tarfile
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pddl_samples import FILES, make_folder

from cpenv.core.errors import InputError
from cpenv.strips.lifted import Problem
from cpenv.strips.pddl import read_folder, read_recognition, to_unified_planning, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::cpenv.strips.checks.InputWarning")

SEEDED = settings(max_examples=100, derandomize=True, database=None, deadline=20_000)

ODD = "( ) () - ? ?x = ; , : (either) (not) (and) either or when forall object 0 -1 1e9 \0 \n é"


@st.composite
def mutated(draw: st.DrawFn, text: str) -> str:
    """A few words or whole groups are dropped or replaced, mostly by others from the same file."""
    for _ in range(draw(st.integers(1, 2))):
        pattern = draw(st.sampled_from([r"[^\s()]+", r"\([^()]*\)", r"\((\([^()]*\)|[^()])*\)"]))
        if matches := list(re.finditer(pattern, text)):
            target = draw(st.sampled_from(matches))
            others = st.sampled_from([match[0] for match in matches])
            new = draw(st.one_of(others, st.just(""), st.sampled_from(ODD.split(" "))))
            text = text[: target.start()] + new + text[target.end() :]
    return text


@st.composite
def corrupted(draw: st.DrawFn, data: bytes) -> bytes:
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=8)) + data[start + draw(st.integers(0, 8)) :]


def read_everything(name: str, content: str | bytes) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = make_folder(Path(temporary), {name: content})
        with suppress(InputError):
            read_recognition(folder)
        try:
            scenario = read_folder(folder)
        except InputError as error:
            assert temporary in str(error) or "the seeker's domain" in str(error)
            return
        write_folder(scenario, folder / "out")
        again = read_folder(folder / "out")
        assert (again.situation, again.goals) == (scenario.situation, scenario.goals)
        assert again.seeker.schemas == scenario.seeker.schemas
        assert again.preventer.schemas == scenario.preventer.schemas
        with suppress(InputError):
            task = read_recognition(folder)
            to_unified_planning(Problem(task.domain, task.situation, task.goals[0]))


@pytest.mark.parametrize("name", FILES)
@SEEDED
@given(data=st.data())
def test_mutated_text(name: str, data: st.DataObject) -> None:
    read_everything(name, data.draw(mutated(FILES[name])))


@SEEDED
@given(st.sampled_from(sorted(FILES)), st.sampled_from(["utf-8", "utf-16"]), st.data())
def test_corrupted_bytes(name: str, encoding: str, data: st.DataObject) -> None:
    read_everything(name, data.draw(corrupted(FILES[name].encode(encoding))))


def archives() -> list[bytes]:
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as first, tarfile.open(None, "w", tarred) as second:
        for name, text in FILES.items():
            first.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
            info = tarfile.TarInfo(name)
            info.size = len(text)
            second.addfile(info, io.BytesIO(text.encode()))
    return [zipped.getvalue(), tarred.getvalue()]


@SEEDED
@given(st.sampled_from(archives()).flatmap(corrupted))
def test_corrupted_archives(content: bytes) -> None:
    with tempfile.TemporaryDirectory() as temporary, suppress(InputError):
        (path := Path(temporary, "task")).write_bytes(content)
        read_recognition(path)
