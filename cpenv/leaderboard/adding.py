"""Plays a user's preventer on the leaderboard's episodes."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cpenv.core.errors import InputError, plain, printable, unknown, whole_number
from cpenv.core.files import write_report
from cpenv.evaluation.playing.experiment import by_name
from cpenv.evaluation.playing.model_files import ModelFile, with_file_read
from cpenv.evaluation.reporting.metrics import reasons_not_exact
from cpenv.evaluation.reporting.report import Report
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.reporting.tables import illegal_command_notes, reason_notes
from cpenv.evaluation.sweep import evaluate, failure_summary
from cpenv.interface.policy_loading import PolicyLike, make_policy
from cpenv.leaderboard.board import Leaderboard, checked_episodes, with_own_rows
from cpenv.leaderboard.entries import (
    EPISODES,
    FEATURES,
    PLANNING,
    SHIPPED,
    TRACKS,
    WORLDS,
    Entry,
    Record,
    check_minutes,
    read_entries,
    record_of,
)
from cpenv.leaderboard.folder import BoardFolder
from cpenv.leaderboard.scores import AVERAGE, FEINT, WORST_CASE, Score
from cpenv.strips.state import PREVENTER

_WORLD_FIELD = "{world}"
_SEED_FIELD = "{seed}"


class _Run(NamedTuple):
    """One preventer in one world."""

    world: str
    seed: int | None


def add_row(
    preventer: PolicyLike | Mapping[str, PolicyLike],
    *,
    track: str,
    name: str | None = None,
    worlds: Sequence[str] | None = None,
    training_minutes: float | None = None,
    episodes: int = EPISODES,
    out: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    jobs: int | None = None,
    progress: bool = True,
    worst_case: bool = True,
    feints: bool = True,
    seeds: Sequence[int] | None = None,
) -> Leaderboard:
    """Play a preventer on the leaderboard's episodes, and give the leaderboard with its row.

    Only this preventer plays. The other rows are stored task by task, so differences are paired.

    Args:
        preventer: Anything that `cpenv.evaluate` takes as one preventer. In a path or a name,
            `{world}` stands for the name of each world in turn. A mapping from worlds to
            preventers also gives each world its own.
        track: One of `TRACKS`. In the track `"features"`, the observation includes the planning
            features.
        name: The row's name. The default is the preventer's.
        worlds: The hard worlds to play. The default is all four, or the keys of a mapping.
        training_minutes: The CPU time that the training took for one world.
        episodes: With fewer than 1,000, every row is counted on that many tasks, as a preview.
        out: A folder that keeps the row, its episodes, the tables and the picture. An interrupted
            call resumes from it. A later call adds another row, or plays a row's worlds anew.
        timeout: The seconds that one `reset` or `act` may take. The default is 60.
        jobs: The number of worker processes, as for `cpenv.evaluate`.
        progress: Whether a slow run shows a bar on standard error.
        worst_case: Whether it also plays the first 250 tasks against the seeker `adversary`.
            Without that, it measures the average only.
        feints: Whether it plays them against `adversary-feint-2` too.
        seeds: The seeds of several trainings, which together make one row. `{seed}` stands for
            each of them in turn, as `{world}` does for the worlds.

    Returns:
        The shipped rows, those that `out` already held, and the new one.

    Raises:
        InputError: If an argument is wrong, the preventer cannot play one of the worlds, or `out`
            holds a row of this name in another track or files that it would overwrite.
        OSError: If `out` cannot be written.
    """
    if track not in TRACKS:
        raise unknown("track", track, TRACKS)
    check_minutes(training_minutes := plain(training_minutes))
    if training_minutes is None and track == PLANNING:
        training_minutes = 0
    episodes = checked_episodes(episodes)
    policies = _policy_of_each_run(preventer, worlds, seeds)
    name = row_name(name, preventer)
    policies = _with_files_read(policies)
    for policy in policies.values():
        _check_weights(policy, track)
    folder = None if out is None else BoardFolder(Path(out), episodes)
    if folder:
        folder.check(name, track)

    def play(run: _Run, score: Score) -> Sequence[EpisodeResult]:
        sweep = partial(
            evaluate,
            [run.world],
            {name: policies[run]},
            seekers=[score.seeker],
            episodes=min(episodes, score.tasks),
            options={"features": True} if track == FEATURES else None,
            timeout=timeout,
            jobs=jobs,
            progress=progress,
            expected=True,
            ceilings=False,
        )
        report = folder.play(sweep, name, _subfolder(run, score)) if folder else sweep()
        for note in _notes(report, run.world, score):
            warnings.warn(note, stacklevel=4)
        return report.episodes

    scores = [AVERAGE]
    if worst_case:
        scores += [WORST_CASE, FEINT] if feints else [WORST_CASE]
    records: dict[str, Record] = {}
    for run in policies:
        record = record_of({score: play(run, score) for score in scores}, training_minutes)
        record = replace(record, seed=run.seed)
        if first := records.get(run.world):
            record = replace(first, other_seeds=(*first.other_seeds, record))
        records[run.world] = record
    entry = Entry(name, track, records)
    if folder is None:
        return with_own_rows([entry], episodes)
    with folder.adding(entry) as rows:
        _write_reports(board := with_own_rows(rows, episodes), folder.file)
    return board


def _subfolder(run: _Run, score: Score) -> str:
    seed = "" if run.seed is None else f"-seed-{run.seed}"
    seeker = "" if score is AVERAGE else f"-{score.seeker}"
    return f"{run.world}{seed}{seeker}"


def _notes(report: Report, world: str, score: Score) -> Iterator[str]:
    if failures := failure_summary(report):
        yield failures
    for note in illegal_command_notes(report.episodes) if score is AVERAGE else ():
        yield f"in {world}, {note}"
    for note in reason_notes(reasons_not_exact(report.episodes)):
        yield f"in {world}, the {score.name} is not exact; {note}"


def _write_reports(board: Leaderboard, beside: Path) -> None:
    write_report(beside.with_suffix(".md"), board.to_markdown())
    write_report(beside.with_suffix(".tex"), board.to_latex())
    write_report(beside.with_suffix(".png"), board.plot)


def _check_weights(policy: PolicyLike, track: str) -> None:
    """Refuse a missing or misplaced weights file before any world is played."""
    if isinstance(policy, str | ModelFile) and (path := os.fspath(policy)).endswith(".npz"):
        loaded = (
            make_policy(PREVENTER, policy) if isinstance(policy, str) else policy.load(PREVENTER)
        )
        if getattr(loaded, "reads_features", False) and track != FEATURES:
            raise InputError(f"{path} reads the planning features, so its track is {FEATURES}")


def _with_files_read(policies: Mapping[_Run, PolicyLike]) -> dict[_Run, PolicyLike]:
    """Each file is read once, so that one model plays all of a row."""
    paths = {policy for policy in policies.values() if isinstance(policy, str)}
    files = {path: with_file_read(path) for path in paths}
    return {run: files[each] if isinstance(each, str) else each for run, each in policies.items()}


def _policy_of_each_run(
    preventer: PolicyLike | Mapping[str, PolicyLike],
    worlds: Sequence[str] | None,
    seeds: Sequence[int] | None,
) -> dict[_Run, PolicyLike]:
    given = dict(preventer) if isinstance(preventer, Mapping) else dict.fromkeys(WORLDS, preventer)
    wanted = list(given) if worlds is None else [worlds] if isinstance(worlds, str) else worlds
    if not wanted:
        raise InputError("give at least one world")
    for world in wanted:
        if world not in WORLDS:
            raise unknown("hard world", world, WORLDS)
        if world not in given:
            raise InputError(f"there is no preventer for {world}")
        _check_seed_field(given[world], seeds)
    runs = [_Run(world, seed) for world in wanted for seed in _checked_seeds(seeds)]
    return {run: filled_in(given[run.world], *run) for run in runs}


def _check_seed_field(policy: PolicyLike, seeds: Sequence[int] | None) -> None:
    has_field = isinstance(policy, str | os.PathLike) and _SEED_FIELD in os.fspath(policy)
    if has_field and seeds is None:
        raise InputError(
            f"the preventer has {_SEED_FIELD} in its name; list them, as in --seeds 0,1,2"
        )
    if seeds is not None and not has_field:
        raise InputError(f"with seeds, the preventer's path or name must hold {_SEED_FIELD}")


def _checked_seeds(seeds: Sequence[int] | None) -> Sequence[int | None]:
    if seeds is None:
        return [None]
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        raise InputError(f"seeds must be a list of whole numbers, not {seeds!r}")
    checked = [whole_number("a seed", seed) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise InputError(f"give at least one seed, and each only once, not {checked}")
    return checked


def filled_in(policy: PolicyLike, world: str, seed: int | None = None) -> PolicyLike:
    """A preventer, with a world's name in place of `{world}` and a seed in place of `{seed}`."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy).replace(_WORLD_FIELD, world).replace(_SEED_FIELD, str(seed))
    return policy


def row_name(name: str | None, preventer: PolicyLike | Mapping[str, PolicyLike]) -> str:
    if name is None and isinstance(preventer, Mapping):
        raise InputError("a row with a preventer for each world needs a name")
    (chosen,) = by_name("preventer", [preventer]) if name is None else [printable(name.strip())]
    if not chosen:
        raise InputError("the row's name is empty")
    if chosen in [entry.name for entry in read_entries(SHIPPED)]:
        raise InputError(f"the leaderboard has a row {chosen!r} already; give yours another name")
    return chosen
