"""The leaderboard's tables, as cells of plain text."""

from collections.abc import Collection, Iterator, Sequence

from cpenv.evaluation.reporting.metrics import CEILING, Rate
from cpenv.evaluation.reporting.results import printable
from cpenv.evaluation.reporting.tables import PRIVILEGED_NOTE, UNDEFINED, Line, Table, ranged
from cpenv.leaderboard.entries import EPISODES, WORLDS, Entry
from cpenv.leaderboard.standings import lead, rate, strongest_adicp

SHORT_NAMES = dict(zip(WORLDS, ("police", "blocks", "rovers", "resources"), strict=True))
_MEAN = "mean"


def tables(entries: Sequence[Entry], own: Collection[str], episodes: int) -> Iterator[Table]:
    """The ranking, and then each of the user's own rows beside the two rivals that matter."""
    yield ranking(entries, episodes)
    for entry in entries:
        if entry.name in own:
            yield _comparison(entry, entries)


def marked_name(entry: Entry) -> str:
    return printable(entry.name) + " *" * entry.privileged


def ranking(entries: Sequence[Entry], episodes: int) -> Table:
    tracks: dict[str, list[Line]] = {}
    for entry in entries:
        rates = [*(rate(entry, [world]) for world in WORLDS), rate(entry, WORLDS)]
        cells = [f"{each.value:.3f}" if each else UNDEFINED for each in rates]
        line = Line(marked_name(entry), [*cells, training_cost(entry)])
        tracks.setdefault(entry.track, []).append(line)
    notes = ["Training is in minutes of CPU time for one world."]
    if any(entry.privileged for entry in entries):
        notes.append(PRIVILEGED_NOTE)
    if episodes < EPISODES:
        notes.append(f"This is a preview. The leaderboard has {EPISODES:,} tasks a world.")
    return Table(
        title=f"Valid stops in the hard suite, on tasks 0 to {episodes - 1} of each world",
        columns=[*SHORT_NAMES.values(), _MEAN, "training"],
        worlds=tracks,
        notes=notes,
        group_heading="track",
    )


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


def _comparison(entry: Entry, entries: Sequence[Entry]) -> Table:
    best = next(other for other in entries if other.name == CEILING)
    strongest = {world: strongest_adicp(entries, world) for world in WORLDS}

    def line(name: str, worlds: Sequence[str]) -> Line:
        over_adicp = lead(entry, {world: strongest[world] for world in worlds})
        over_best = lead(entry, dict.fromkeys(worlds, best))
        own = rate(entry, worlds)
        return Line(name, [_cell(own, ""), _cell(over_adicp, "+"), _cell(over_best, "+")])

    played = [world for world in WORLDS if world in entry.records]
    lines = [line(SHORT_NAMES[world], [world]) for world in played]
    if len(played) == len(WORLDS):
        lines.append(line(_MEAN, WORLDS))
    rivals = ", ".join(f"{strongest[world].name} in {SHORT_NAMES[world]}" for world in played)
    notes = [f"The strongest ADICP is {rivals}."]
    if errors := sum(len(record.errors) for record in entry.records.values()):
        notes.append(f"{errors:,} of its episodes ended in an error, and count as lost.")
    return Table(
        title="Your row, with 95% intervals; the differences are paired by task",
        columns=["valid", "minus strongest ADICP", f"minus {CEILING}"],
        worlds={marked_name(entry): lines},
        notes=notes,
        group_heading="preventer",
        name_heading="world",
    )


def _cell(figure: Rate | None, sign: str) -> str:
    return ranged(figure.value, figure.interval, f"{sign}.2f") if figure else UNDEFINED
