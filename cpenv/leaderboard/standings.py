"""The leaderboard's figures. Over several worlds, a figure pools the episodes of all of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from cpenv.evaluation.reporting.metrics import ADICPS, CEILING, WORST_CASE_CEILING, Rate
from cpenv.evaluation.reporting.statistics import difference_interval, rate_interval
from cpenv.leaderboard.entries import SECTIONS, WORLDS, WORST_CASE_EPISODES, Entry, Record


class Score(NamedTuple):
    """One of the leaderboard's ways to count valid stops."""

    name: str
    wins: Callable[[Record], str | None]
    errors: Callable[[Record], Sequence[int]]
    ceiling: str
    """The row that is the best possible by this score."""


AVERAGE = Score("average", lambda record: record.wins, lambda record: record.errors, CEILING)
WORST_CASE = Score(
    "worst case",
    lambda record: record.worst_case_wins,
    lambda record: record.worst_case_errors,
    WORST_CASE_CEILING,
)
SAME_TASKS = AVERAGE._replace(wins=lambda record: record.wins[:WORST_CASE_EPISODES])
"""The average on just those tasks that the worst case has."""


def _wins(entry: Entry, worlds: Iterable[str], score: Score) -> str | None:
    parts = [score.wins(entry.records[w]) if w in entry.records else None for w in worlds]
    return None if None in parts else "".join(filter(None, parts))


def rate(entry: Entry, worlds: Sequence[str], score: Score = AVERAGE) -> Rate | None:
    """The share of valid stops, or None if the entry lacks it in one of these worlds."""
    if (wins := _wins(entry, worlds, score)) is None:
        return None
    return Rate(wins.count("1") / len(wins), rate_interval(wins.count("1"), len(wins)))


def lead(entry: Entry, rivals: Mapping[str, Entry], score: Score) -> Rate | None:
    """An entry's rate minus that of each world's rival, which is a shipped row."""
    theirs = "".join(_wins(rival, [world], score) or "" for world, rival in rivals.items())
    return _paired(_wins(entry, rivals, score), theirs)


def fall(entry: Entry, worlds: Sequence[str]) -> Rate | None:
    """How far an entry's worst case lies below its average on the same tasks."""
    return _paired(_wins(entry, worlds, SAME_TASKS), _wins(entry, worlds, WORST_CASE))


def _paired(first: str | None, second: str | None) -> Rate | None:
    if not (first and second):
        return None
    pairs = list(zip(first, second, strict=True))
    only_first, only_second = pairs.count(("1", "0")), pairs.count(("0", "1"))
    interval = difference_interval(only_first, only_second, len(pairs))
    return Rate((only_first - only_second) / len(pairs), interval)


def strongest_adicp(entries: Iterable[Entry], world: str, score: Score = AVERAGE) -> Entry:
    """The variant of ADICP with the most valid stops in a world, as in a sweep's report."""
    by_name = {entry.name: entry for entry in entries}
    variants = [by_name[name] for name in ADICPS]
    return max(variants, key=lambda variant: (_wins(variant, [world], score) or "").count("1"))


def ranked(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    """Track by track, with the best mean first. Those that lack a world come last in theirs."""

    def place(entry: Entry) -> tuple[int, float]:
        mean = rate(entry, WORLDS)
        return SECTIONS.index(entry.track), -mean.value if mean else 1

    return tuple(sorted(entries, key=place))
