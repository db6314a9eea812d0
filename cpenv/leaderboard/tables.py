"""The leaderboard's tables, as cells of plain text."""

from collections.abc import Collection, Iterator, Sequence

from cpenv.core.errors import printable
from cpenv.evaluation.reporting.cells import UNDEFINED, Line, Table, ranged
from cpenv.evaluation.reporting.row import Rate
from cpenv.evaluation.reporting.tables import PRIVILEGED_NOTE
from cpenv.leaderboard.entries import EPISODES, REFERENCE, WORLDS, Entry, Results
from cpenv.leaderboard.scores import AVERAGE, FEINT, SCORES, WORST_CASE, Score
from cpenv.leaderboard.standings import (
    Measure,
    best_possible,
    by_seed_and_task,
    estimate,
    lead,
    mean_of,
    ranked,
    regret,
    strongest_adicp,
)

SHORT_NAMES = dict(zip(WORLDS, ("police", "blocks", "rovers", "resources"), strict=True))
_MEAN = "mean"
_EACH_WORLD_AND_ALL = [*([world] for world in WORLDS), WORLDS]
_MEANINGS = {
    AVERAGE: [
        "The seeker draws one of its best plans at random. An expected score is the chance of a "
        "valid stop, which holds far less luck than a count of wins.",
        "regret: the best possible mean less this one, with its 95% margin.",
        "Training is in minutes of CPU time for one world.",
    ],
    WORST_CASE: [
        "The seeker knows the preventer, and picks the best plan that beats it.",
        "cut: the tasks in which the seeker's search was not exact, which can flatter a row.",
    ],
    FEINT: [
        "The same seeker may also head for another goal first. This score has the most room to "
        "improve in."
    ],
}


def tables(
    entries: Sequence[Entry], own: Collection[str], episodes: int, counts_wins: bool = False
) -> Iterator[Table]:
    """The three rankings, and then each of the user's own rows beside ADICP and the ceiling."""
    for score in SCORES:
        yield ranking(entries, episodes, Measure(score, counts_wins))
    for entry in entries:
        # A row of an earlier release has only its wins.
        has_only_wins = all(record.expected is None for record in entry.records.values())
        for score in SCORES if entry.name in own else ():
            measure = Measure(score, counts_wins or has_only_wins)
            if played := [w for w in WORLDS if mean_of(entry, [w], measure) is not None]:
                yield _comparison(entry, entries, measure, played)


def marked_name(entry: Entry) -> str:
    name = printable(entry.name)
    if (seeds := max(len(record.runs) for record in entry.records.values())) > 1:
        name += f" ({seeds} seeds)"
    return f"{name} *" if entry.privileged else name


def ranking(entries: Sequence[Entry], episodes: int, measure: Measure) -> Table:
    score = measure.score
    tasks = min(episodes, score.tasks)
    ceilings = [best_possible(worlds, score, tasks) for worlds in _EACH_WORLD_AND_ALL]
    best = Line("best possible", [*(f"{each.lower:.3f}" for each in ceilings), "", ""])
    tracks = {"ceiling": [best]}
    for entry in ranked(entries, measure):
        if entry.track == REFERENCE and not _all_results(entry, score):
            continue
        tracks.setdefault(entry.track, []).append(Line(marked_name(entry), _cells(entry, measure)))
    notes = list(_MEANINGS[score])
    for name, bounds in zip(SHORT_NAMES.values(), ceilings, strict=False):
        if not bounds.are_closed:
            notes.append(f"In {name}, the best possible is only known to be {bounds.text(3)}.")
    if any(entry.privileged for entry in entries):
        notes.append(PRIVILEGED_NOTE)
    if episodes < EPISODES and score is AVERAGE:
        notes.append(f"This is a preview. The leaderboard has {EPISODES:,} tasks a world.")
    kind = "counted valid stops" if measure.counts_wins else "expected scores"
    return Table(
        title=f"The {score.name} in the hard suite: {kind} on tasks 0 to {tasks - 1} of each world",
        columns=[*SHORT_NAMES.values(), _MEAN, "regret", "training" if score is AVERAGE else "cut"],
        worlds=tracks,
        notes=notes,
        group_heading="track",
    )


def _cells(entry: Entry, measure: Measure) -> list[str]:
    means = [mean_of(entry, worlds, measure) for worlds in _EACH_WORLD_AND_ALL]
    cells = [ranged(mean, None, ".3f") for mean in means]
    cells.append(with_margin(regret(entry, WORLDS, measure)))
    if measure.score is AVERAGE:
        return [*cells, training_cost(entry)]
    measured = _all_results(entry, measure.score)
    return [*cells, str(sum(len(each.not_exact) for each in measured)) if measured else UNDEFINED]


def with_margin(figure: Rate | None) -> str:
    """A figure with the larger of its distances to the ends of its interval."""
    if figure is None:
        return UNDEFINED
    margin = max(abs(end - figure.value) for end in figure.interval)
    return f"{figure.value:z.3f}±{margin:.3f}"


def _all_results(entry: Entry, score: Score) -> list[Results]:
    runs = (run for record in entry.records.values() for run in record.runs)
    return [results for run in runs if (results := run.results(score))]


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


def _comparison(
    entry: Entry, entries: Sequence[Entry], measure: Measure, played: list[str]
) -> Table:
    score = measure.score
    strongest = {world: strongest_adicp(entries, world, measure) for world in WORLDS}

    def line(name: str, worlds: Sequence[str]) -> Line:
        values = by_seed_and_task(entry, worlds, measure)
        own = None if values is None else estimate(values)
        over_adicp = lead(entry, {world: strongest[world] for world in worlds}, measure)
        return Line(
            name, [_cell(own), _cell(over_adicp, "+"), _cell(regret(entry, worlds, measure))]
        )

    lines = [line(SHORT_NAMES[world], [world]) for world in played]
    if len(played) == len(WORLDS):
        lines.append(line(_MEAN, WORLDS))
    rivals = ", ".join(f"{strongest[world].name} in {SHORT_NAMES[world]}" for world in played)
    notes = [f"The strongest ADICP is {rivals}."]
    of_rivals = (strongest[world].records[world].results(score) for world in played)
    if score is not AVERAGE and any(results and results.not_exact for results in of_rivals):
        notes.append("Where that variant draws at random, its true worst case may be lower.")
    if errors := sum(len(results.errors) for results in _all_results(entry, score)):
        notes.append(f"{errors:,} of its episodes ended in an error, and count as lost.")
    return Table(
        title=f"Your row's {score.name}, with 95% intervals; the differences are paired by task",
        columns=["valid" if measure.counts_wins else "expected", "minus strongest ADICP", "regret"],
        worlds={marked_name(entry): lines},
        notes=notes,
        group_heading="preventer",
        name_heading="world",
    )


def _cell(figure: Rate | None, sign: str = "") -> str:
    return ranged(figure.value, figure.interval, f"{sign}z.3f") if figure else UNDEFINED
