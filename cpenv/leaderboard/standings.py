"""The leaderboard's figures. Over several worlds, a figure pools the episodes of all of them."""

from collections.abc import Iterable, Mapping, Sequence

from cpenv.evaluation.reporting.metrics import ADICPS, Rate
from cpenv.evaluation.reporting.statistics import difference_interval, rate_interval
from cpenv.leaderboard.entries import SECTIONS, WORLDS, Entry


def _wins(entry: Entry, worlds: Sequence[str]) -> str | None:
    if any(world not in entry.records for world in worlds):
        return None
    return "".join(entry.records[world].wins for world in worlds)


def rate(entry: Entry, worlds: Sequence[str]) -> Rate | None:
    """The share of valid stops, or None if the entry has not played all of these worlds."""
    if (wins := _wins(entry, worlds)) is None:
        return None
    return Rate(wins.count("1") / len(wins), rate_interval(wins.count("1"), len(wins)))


def lead(entry: Entry, rivals: Mapping[str, Entry]) -> Rate | None:
    """An entry's rate minus that of each world's rival, paired by episode."""
    if (own := _wins(entry, list(rivals))) is None:
        return None
    theirs = "".join(rival.records[world].wins for world, rival in rivals.items())
    pairs = list(zip(own, theirs, strict=True))
    only_own, only_theirs = pairs.count(("1", "0")), pairs.count(("0", "1"))
    interval = difference_interval(only_own, only_theirs, len(pairs))
    return Rate((only_own - only_theirs) / len(pairs), interval)


def strongest_adicp(entries: Iterable[Entry], world: str) -> Entry:
    """The variant of ADICP with the most valid stops in a world, as in a sweep's report."""
    by_name = {entry.name: entry for entry in entries}
    variants = [by_name[name] for name in ADICPS]
    return max(variants, key=lambda variant: variant.records[world].wins.count("1"))


def ranked(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    """Track by track, with the best mean first. Those that lack a world come last in theirs."""

    def place(entry: Entry) -> tuple[int, float]:
        mean = rate(entry, WORLDS)
        return SECTIONS.index(entry.track), -mean.value if mean else 1

    return tuple(sorted(entries, key=place))
