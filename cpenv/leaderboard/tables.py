"""The leaderboard's tables, as cells of plain text."""

from collections.abc import Callable, Collection, Iterator, Sequence

from cpenv.evaluation.reporting.metrics import Rate
from cpenv.evaluation.reporting.results import printable
from cpenv.evaluation.reporting.tables import (
    PRIVILEGED_NOTE,
    UNDEFINED,
    Line,
    Table,
    ranged,
)
from cpenv.leaderboard.entries import EPISODES, WORLDS, WORST_CASE_EPISODES, Entry
from cpenv.leaderboard.standings import (
    AVERAGE,
    WORST_CASE,
    Score,
    fall,
    lead,
    rate,
    strongest_adicp,
)

SHORT_NAMES = dict(zip(WORLDS, ("police", "blocks", "rovers", "resources"), strict=True))
_MEAN = "mean"


def tables(entries: Sequence[Entry], own: Collection[str], episodes: int) -> Iterator[Table]:
    """Both rankings, and then each of the user's own rows beside the two rivals that matter."""
    yield ranking(entries, episodes)
    yield worst_cases(entries, episodes)
    for entry in entries:
        for score in (AVERAGE, WORST_CASE) if entry.name in own else ():
            if played := [world for world in WORLDS if rate(entry, [world], score)]:
                yield _comparison(entry, entries, score, played)


def marked_name(entry: Entry) -> str:
    return printable(entry.name) + " *" * entry.privileged


def ranking(entries: Sequence[Entry], episodes: int) -> Table:
    def cells(entry: Entry) -> list[str]:
        return [*_rates(entry, AVERAGE), _rates(entry, WORST_CASE)[-1], training_cost(entry)]

    notes = [
        "worst: the mean against a seeker that knows the preventer, as in the next table.",
        "Training is in minutes of CPU time for one world.",
    ]
    if episodes < EPISODES:
        notes.append(f"This is a preview. The leaderboard has {EPISODES:,} tasks a world.")
    title = f"Valid stops in the hard suite, on tasks 0 to {episodes - 1} of each world"
    return _by_track(title, ["worst", "training"], entries, cells, notes)


def worst_cases(entries: Sequence[Entry], episodes: int) -> Table:
    def cells(entry: Entry) -> list[str]:
        measured = [each for each in entry.records.values() if each.worst_case_wins]
        not_exact = sum(len(record.worst_case_not_exact) for record in measured)
        found = fall(entry, WORLDS)
        margin = found and max(abs(end - found.value) for end in found.interval)
        fallen = f"{found.value:.2f} ± {margin:.2f}" if found else UNDEFINED
        return [*_rates(entry, WORST_CASE), fallen, str(not_exact) if measured else UNDEFINED]

    notes = [
        "fall: how far the mean lies below the average on the same tasks, with a 95% margin.",
        "cut: the episodes in which the seeker's search was not exact, which can flatter a row.",
    ]
    last = min(episodes, WORST_CASE_EPISODES) - 1
    title = f"Valid stops in the worst case, against the adversary seeker on tasks 0 to {last}"
    return _by_track(title, ["fall", "cut"], entries, cells, notes)


def _rates(entry: Entry, score: Score) -> list[str]:
    """In each world, and then in all."""
    rates = [*(rate(entry, [world], score) for world in WORLDS), rate(entry, WORLDS, score)]
    return [f"{each.value:.3f}" if each else UNDEFINED for each in rates]


def _by_track(
    title: str,
    last_columns: list[str],
    entries: Sequence[Entry],
    cells: Callable[[Entry], list[str]],
    notes: list[str],
) -> Table:
    tracks: dict[str, list[Line]] = {}
    for entry in entries:
        tracks.setdefault(entry.track, []).append(Line(marked_name(entry), cells(entry)))
    notes += [PRIVILEGED_NOTE] * any(entry.privileged for entry in entries)
    columns = [*SHORT_NAMES.values(), _MEAN, *last_columns]
    return Table(title, columns, tracks, notes, group_heading="track")


def training_cost(entry: Entry) -> str:
    minutes = [record.training_minutes for record in entry.records.values()]
    known = [each for each in minutes if each is not None]
    if len(known) < len(minutes):
        return "not given"
    least, most = _minutes(min(known)), _minutes(max(known))
    if least != most:
        return f"{least} to {most}"
    return "none" if most == "0" else most


def _minutes(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 else f"{value:.1g}"


def _comparison(entry: Entry, entries: Sequence[Entry], score: Score, played: list[str]) -> Table:
    best = next(other for other in entries if other.name == score.ceiling)
    strongest = {world: strongest_adicp(entries, world, score) for world in WORLDS}

    def line(name: str, worlds: Sequence[str]) -> Line:
        over_adicp = lead(entry, {world: strongest[world] for world in worlds}, score)
        over_best = lead(entry, dict.fromkeys(worlds, best), score)
        own = rate(entry, worlds, score)
        return Line(name, [_cell(own, ""), _cell(over_adicp, "+"), _cell(over_best, "+")])

    lines = [line(SHORT_NAMES[world], [world]) for world in played]
    if len(played) == len(WORLDS):
        lines.append(line(_MEAN, WORLDS))
    rivals = ", ".join(f"{strongest[world].name} in {SHORT_NAMES[world]}" for world in played)
    notes = [f"The strongest ADICP is {rivals}."]
    if score is WORST_CASE and any(strongest[w].records[w].worst_case_not_exact for w in played):
        notes.append("Where that variant draws at random, its true worst case may be lower.")
    if errors := sum(len(score.errors(record)) for record in entry.records.values()):
        notes.append(f"{errors:,} of its episodes ended in an error, and count as lost.")
    return Table(
        title=f"Your row's {score.name}, with 95% intervals; the differences are paired by task",
        columns=["valid", "minus strongest ADICP", f"minus {score.ceiling}"],
        worlds={marked_name(entry): lines},
        notes=notes,
        group_heading="preventer",
        name_heading="world",
    )


def _cell(figure: Rate | None, sign: str) -> str:
    return ranged(figure.value, figure.interval, f"{sign}.2f") if figure else UNDEFINED
