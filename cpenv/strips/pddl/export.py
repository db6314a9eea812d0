"""Writes a task folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from cpenv.core.activity import WORKING_ON_PDDL, doing
from cpenv.core.errors import InputError
from cpenv.strips.lifted import ROOT_TYPE, Atom, Condition, Domain, Scenario, Situation
from cpenv.strips.pddl import folders
from cpenv.strips.pddl.printing import domain_text, problem_text
from cpenv.strips.pddl.problems import HYPOTHESIS
from cpenv.strips.pddl.vocabulary import Types, ancestors, joint_types, most_specific


@doing(WORKING_ON_PDDL)
def write_folder(scenario: Scenario, path: Path) -> None:
    """Write a counterplanning task as a task folder.

    No file that is there is touched. After a failed write, the same call completes the folder.

    Raises:
        InputError: If the folder cannot be written. Also if it holds one of the task's files
            with other content, and then nothing is written.
    """
    path = Path(path)
    files = {name: text.encode() for name, text in _files(scenario).items()}
    try:
        # A true goal left over from another task would become this one's.
        # So would a list of watched objects, even an empty one.
        for name, content in ({folders.TRUE_GOAL: b"", folders.WATCHED: None} | files).items():
            if (path / name).exists() and not _holds(path / name, content):
                raise InputError(
                    f"{path / name}: exists with other content; remove it or choose another folder"
                )
        path.mkdir(parents=True, exist_ok=True)
        # The seeker's domain comes last, so that an unfinished folder never loads as another task.
        for name in sorted(files, key=lambda name: name == folders.DOMAIN):
            if not (path / name).exists():
                _create(path / name, files[name])
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}") from None


def _create(file: Path, content: bytes) -> None:
    """Write a new file, or leave none. With no older one to keep, it need not be synced."""
    stream = file.open("xb")
    try:
        with stream:
            stream.write(content)
    except BaseException as error:
        file.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(file)
        raise


def _holds(file: Path, content: bytes | None) -> bool:
    if content is None:
        return False
    return file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content


def _files(scenario: Scenario) -> dict[str, str]:
    seeker = scenario.seeker
    preventer = scenario.preventer
    seekers, preventers = _halves(scenario)
    version = 1 if scenario.watched is None else folders.FORMAT
    header = f"{folders.FORMAT_COMMENT} {version}\n"
    order = list(scenario.situation.objects)
    in_files = [
        n for n in {**seekers.objects, **preventers.objects} if n in scenario.situation.objects
    ]
    stated = "" if in_files == order else f"{folders.ORDER_COMMENT} {' '.join(order)}\n"
    files = {
        folders.DOMAIN: header + domain_text(seeker),
        folders.TEMPLATE: header + stated + problem_text(seeker, seekers, [HYPOTHESIS]),
        folders.GOALS: "".join(map(_goal_line, scenario.goals)),
        folders.PREVENTER_DOMAIN: header + domain_text(preventer),
        folders.PREVENTER_PROBLEM: header + problem_text(preventer, preventers, []),
    }
    if scenario.true_goal is not None:
        files[folders.TRUE_GOAL] = _goal_line(scenario.goals[scenario.true_goal])
    if scenario.watched is not None:
        files[folders.WATCHED] = header + "".join(f"{name}\n" for name in sorted(scenario.watched))
    return files


def _goal_line(goal: Iterable[Condition]) -> str:
    return ", ".join(map(str, goal)) + "\n"


def _halves(scenario: Scenario) -> tuple[Situation, Situation]:
    """All that the seeker's domain can express, and the rest. Each is valid with its domain."""
    seeker = scenario.seeker
    preventer = scenario.preventer
    whole = scenario.situation
    types = joint_types([seeker, preventer])
    everything = {**whole.objects, **preventer.constants, **seeker.constants}

    facts = frozenset(atom for atom in whole.facts if atom[0] in seeker.predicates)
    values = {term: value for term, value in whole.values.items() if term[0] in seeker.functions}
    named = _arguments([*facts, *values, *(c.atom for goal in scenario.goals for c in goal)])
    takes_any = any(
        not s.is_strips or any(ROOT_TYPE in kinds for _, kinds in s.parameters)
        for s in seeker.schemas
    )
    known = _as_known_to(seeker, everything, types)
    objects = {n: k for n, k in known.items() if k != ROOT_TYPE or takes_any or n in named}

    other_facts = whole.facts - facts
    other_values = {term: value for term, value in whole.values.items() if term not in values}
    named = _arguments([*other_facts, *other_values])
    declared = {**objects, **seeker.constants}
    other_objects = {
        name: kind
        for name, kind in _as_known_to(preventer, everything, types).items()
        if name in named or declared.get(name) != everything[name]
    }
    return Situation(objects, facts, values), Situation(other_objects, other_facts, other_values)


def _arguments(atoms: Iterable[Atom]) -> set[str]:
    return {name for atom in atoms for name in atom[1:]}


def _as_known_to(domain: Domain, objects: Mapping[str, str], types: Types) -> dict[str, str]:
    """The objects other than the domain's constants, each with the nearest type it declares."""
    nearest = {
        kind: most_specific(types, ancestors(types, kind) & {ROOT_TYPE, *domain.types})[0]
        for kind in set(objects.values()) - set(domain.types)
    }
    return {n: nearest.get(k, k) for n, k in objects.items() if n not in domain.constants}
