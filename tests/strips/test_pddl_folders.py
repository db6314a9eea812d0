"""Task folders, recognition archives and their lists."""

import io
import tarfile
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pytest
from pddl_samples import FILES, TEMPLATE, changed, make_folder

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.lifted import Condition, Scenario
from cpenv.strips.pddl import read_folder, read_problem, read_recognition, write_folder


def make_archive(path: Path, files: Mapping[str, str]) -> Path:
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, text in files.items():
                zipped.writestr(name, text)
        return path
    mode = {".bz2": "w:bz2", ".gz": "w:gz", ".tar": "w"}[path.suffix]
    with tarfile.open(path, mode) as archive:
        for name, text in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(text)
            archive.addfile(info, io.BytesIO(text.encode()))
    return path


@pytest.fixture
def scenario(tmp_path: Path) -> Scenario:
    return read_folder(make_folder(tmp_path / "sample"))


def test_a_folder_is_read_as_written(scenario: Scenario) -> None:
    assert scenario.goals == (
        (Condition(("has", "box")),),
        (Condition(("has", "tin")), Condition(("in", "depot"), False)),
    )
    assert scenario.true_goal == 0
    assert list(scenario.situation.objects) == ["mill", "ford", "box", "tin", "toll-gate"]
    assert ("guards", "toll-gate", "ford") in scenario.situation.facts
    assert scenario.preventer.schemas[0].cost == 1


def test_optional_files_may_be_absent(tmp_path: Path) -> None:
    folder = make_folder(tmp_path, {"real_hyp.dat": None, "preventer-problem.pddl": None})
    scenario = read_folder(folder)
    assert scenario.true_goal is None
    assert "toll-gate" not in scenario.situation.objects


def test_the_rest_of_the_templates_goal_joins_every_hypothesis(tmp_path: Path) -> None:
    template = changed(TEMPLATE, ("<HYPOTHESIS>", "<hypothesis> (in ford)"))
    true_goal = "(NOT (in depot)),\n(has tin)"
    folder = make_folder(tmp_path, {"template.pddl": template, "real_hyp.dat": true_goal})
    scenario = read_folder(folder)
    assert [goal[-1] for goal in scenario.goals] == [Condition(("in", "ford"))] * 2
    assert scenario.true_goal == 1


def test_goal_lists_as_people_type_them(tmp_path: Path, scenario: Scenario) -> None:
    hyps = '\r\n; goals\r\n( HAS box ), ; near\r\n\r\n"(has tin)(not (in depot))"'.encode("utf-16")
    assert read_folder(make_folder(tmp_path, {"hyps.dat": hyps})).goals == scenario.goals


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("hyps.dat", "(has box)\n\n(haz tin)", "hyps.dat, line 3: unknown predicate"),
        ("hyps.dat", "(has jar)", "hyps.dat, line 1: unknown object 'jar'"),
        ("hyps.dat", "(has box tin)", "hyps.dat, line 1: .* takes 1 argument, not 2"),
        ("hyps.dat", "(has box); (has tin)", "hyps.dat, line 1: .* with commas"),
        ("hyps.dat", "has box", "hyps.dat, line 1: expected an atom in parentheses"),
        ("hyps.dat", "(and)", "hyps.dat, line 1: the goal is empty"),
        ("hyps.dat", "\n", "hyps.dat: holds no goal"),
        ("real_hyp.dat", "(has tin)", "real_hyp.dat, line 1: .* not one of the candidates"),
        ("real_hyp.dat", "(has ?p)", "real_hyp.dat, line 1: unknown variable"),
        ("template.pddl", TEMPLATE.replace("<HYPOTHESIS>", ""), "must hold <HYPOTHESIS>"),
        ("template.pddl", "; cpenv task folder, format 3\n" + TEMPLATE, "format '3'.*upgrade"),
        ("preventer-domain.pddl", None, "has no preventer-domain.pddl"),
        (
            "preventer-domain.pddl",
            changed(FILES["preventer-domain.pddl"], ("(:predicates", "(:predicates (has)")),
            "'has' has arity 1 in the seeker's domain but 0",
        ),
        (
            "preventer-problem.pddl",
            "(define (problem p) (:goal (shut ford)))",
            "line 1: the preventer has no goal",
        ),
    ],
)
def test_a_refused_folder(tmp_path: Path, name: str, content: str | None, message: str) -> None:
    with pytest.raises(InputError, match=message):
        read_folder(make_folder(tmp_path, {name: content}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("(ride depot mill)\n(fly mill ford)", "line 2: unknown action 'fly'"),
        ("(ride depot)", "line 1: the action 'ride' takes 2 arguments, not 1"),
        ("(ride depot rome)", "line 1: unknown object 'rome'"),
    ],
)
def test_refused_observations(tmp_path: Path, content: str, message: str) -> None:
    with pytest.raises(InputError, match=f"obs.dat, {message}"):
        read_recognition(make_folder(tmp_path, {"obs.dat": content}))


@pytest.mark.parametrize("suffix", [".tar.bz2", ".tar.gz", ".tar", ".zip"])
def test_an_archive_is_read_in_memory(tmp_path: Path, suffix: str) -> None:
    expected = read_recognition(make_folder(tmp_path / "sample"))
    assert expected.observations == (("ride", "depot", "mill"), ("fetch", "box", "ford"))
    files = {f"../task/{name}": text for name, text in FILES.items()}
    files |= {"../task/._domain.pddl": "\0\5", "__MACOSX/task/._obs.dat": "\0\5"}
    (tmp_path / "inner").mkdir()
    archive = make_archive(tmp_path / "inner" / f"task{suffix}", files)
    before = set(tmp_path.rglob("*"))
    assert read_recognition(archive) == expected
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("suffix", [".tar.bz2", ".tar.gz", ".zip"])
def test_refused_archives(tmp_path: Path, suffix: str) -> None:
    path = tmp_path / f"task{suffix}"
    with pytest.raises(LimitError, match="unpacked: larger than 1 MB"):
        read_recognition(make_archive(path, FILES | {"obs.dat": " " * 2**21}), Limits(1))
    with pytest.raises(InputError, match=r"more than one hyps\.dat"):
        read_recognition(make_archive(path, FILES | {"other/hyps.dat": "(has box)"}))
    path.write_bytes(make_archive(path, FILES).read_bytes()[:300])
    with pytest.raises(InputError, match="sound tar or zip"):
        read_recognition(path)


def test_a_written_folder_loads_back(tmp_path: Path, scenario: Scenario) -> None:
    objects = scenario.situation.objects
    mixed = {name: objects[name] for name in ["box", "toll-gate", "mill", "tin", "ford"]}
    scenario = replace(scenario, situation=replace(scenario.situation, objects=mixed))
    write_folder(scenario, tmp_path / "out")
    again = read_folder(tmp_path / "out")
    assert again == scenario
    assert list(again.situation.objects) == list(mixed)


def test_each_half_of_a_written_folder_stands_alone(tmp_path: Path, scenario: Scenario) -> None:
    write_folder(scenario, out := tmp_path / "out")
    text = (out / "template.pddl").read_text().replace("<HYPOTHESIS>", "(has box)")
    (out / "problem.pddl").write_text(text)
    seekers = read_problem(out / "domain.pddl", out / "problem.pddl").situation
    preventers = read_problem(out / "preventer-domain.pddl", out / "preventer-problem.pddl")
    assert "toll-gate" not in seekers.objects
    assert preventers.situation.facts == {("guards", "toll-gate", "ford")}


def test_other_files_are_never_overwritten(tmp_path: Path, scenario: Scenario) -> None:
    write_folder(scenario, out := tmp_path / "out")
    write_folder(scenario, out)
    (out / "domain.pddl").unlink()
    for other in (replace(scenario, true_goal=1), replace(scenario, true_goal=None)):
        with pytest.raises(InputError, match=r"real_hyp\.dat: exists with other content"):
            write_folder(other, out)
    assert not (out / "domain.pddl").exists()
    with pytest.raises(InputError, match="cannot be written"):
        write_folder(scenario, out / "hyps.dat" / "below")


def test_a_failed_write_leaves_no_cut_file_and_no_folder_that_loads(
    tmp_path: Path, scenario: Scenario
) -> None:
    resource = pytest.importorskip("resource")
    write_folder(scenario, out := tmp_path / "out")
    whole = {file.name: file.read_bytes() for file in out.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        write_folder(scenario, out)
        with pytest.raises(InputError, match=r"new.\w+\.pddl: cannot be written"):
            write_folder(scenario, new := tmp_path / "new")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file.name: file.read_bytes() for file in out.iterdir()} == whole
    assert all(file.read_bytes() == whole[file.name] for file in new.iterdir())
    with pytest.raises(InputError, match=r"has no domain\.pddl"):
        read_folder(new)
    write_folder(scenario, new)
    assert read_folder(new) == scenario
