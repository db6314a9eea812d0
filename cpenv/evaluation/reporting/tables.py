"""Which tables a report has, as plain text cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from cpenv.evaluation.reporting.metrics import BASELINE, CEILING, Row
from cpenv.evaluation.reporting.results import EpisodeResult, Match, printable
from cpenv.evaluation.reporting.statistics import Interval

PRIVILEGED_NOTE = "* privileged: is told the seeker's goal and plan."
_UNDEFINED = "-"

_Column = Callable[[Row], str]


@dataclass(frozen=True)
class Table:
    """For each world, lines that start with a preventer's name and go on with the `columns`."""

    title: str
    columns: Sequence[str]
    worlds: dict[str, list[list[str]]]
    notes: Sequence[str]


def tables(rows: Sequence[Row], episodes: Sequence[EpisodeResult], digits: int) -> Iterator[Table]:
    seekers = list(dict.fromkeys(row.seeker for row in rows))
    first_errors = {e.match: e for e in reversed(episodes) if e.error is not None}
    for seeker in seekers:
        own = [row for row in rows if row.seeker == seeker]
        against = f"against the {seeker} seeker"
        yield _stop_rates(own, against, digits)
        yield _effort(own, against)
        if any(row.regret is not None or row.value is not None or row.not_exact for row in own):
            yield _regret(own, against, digits)
        if failed := [row for row in own if row.errors]:
            yield _errors(failed, against, first_errors)
    if len(seekers) > 1:
        yield _matrix(rows, seekers, digits)


def marked_name(row: Row) -> str:
    return printable(row.preventer) + " *" * row.privileged


def _stop_rates(rows: Sequence[Row], against: str, digits: int) -> Table:
    columns: dict[str, _Column] = {
        "stopped": lambda row: _ranged(row.stopped, row.stopped_interval, f".{digits}f"),
        "valid": lambda row: _ranged(row.valid, row.valid_interval, f".{digits}f"),
    }
    if any(row.difference is not None for row in rows):
        columns[f"stopped minus {BASELINE}"] = lambda row: _ranged(
            row.difference, row.difference_interval, f"+.{digits}f"
        )
    fewest, most = min(row.episodes for row in rows), max(row.episodes for row in rows)
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    size = f"{count} episode{'s' * (most > 1)} each"
    return _table(f"Stop rates {against} ({size}, 95% intervals)", rows, columns)


def _effort(rows: Sequence[Row], against: str) -> Table:
    columns: dict[str, _Column] = {
        "plan executed": lambda row: _mean(row.plan_share, row.plan_share_interval),
        "actions": lambda row: _mean(row.actions, row.actions_interval),
        "anticipatory": lambda row: _mean(row.anticipatory_share, row.anticipatory_share_interval),
        "ms/decision": lambda row: _mean(
            row.seconds_per_decision, row.seconds_per_decision_interval, 1000
        ),
    }
    return _table(f"Means over the stopped episodes {against} (95% margins)", rows, columns)


def _regret(rows: Sequence[Row], against: str, digits: int) -> Table:
    columns: dict[str, _Column] = {
        "regret": lambda row: _ranged(row.regret, row.regret_interval, f"+.{digits}f"),
        "predicted rate": lambda row: _ranged(row.value, None, f".{digits}f"),
        "not exact": lambda row: _ranged(row.not_exact, None, ","),
    }
    return _table(f"Regret to {CEILING} {against} (95% intervals)", rows, columns)


def _errors(rows: Sequence[Row], against: str, first: dict[Match, EpisodeResult]) -> Table:
    def example(row: Row) -> str:
        episode = first[Match(row.world, row.seeker, row.preventer)]
        return f"episode {episode.task}: {episode.error}"

    columns: dict[str, _Column] = {"errors": lambda row: f"{row.errors:,}", "the first": example}
    return _table(f"Errors {against} (counted as not stopped)", rows, columns)


def _matrix(rows: Sequence[Row], seekers: Sequence[str], digits: int) -> Table:
    rates = {(row.world, row.preventer, row.seeker): row.stopped for row in rows}

    def column(seeker: str) -> _Column:
        return lambda row: _ranged(
            rates.get((row.world, row.preventer, seeker)), None, f".{digits}f"
        )

    lines = list({(row.world, row.preventer): row for row in rows}.values())
    return _table("Stop rates by seeker", lines, {seeker: column(seeker) for seeker in seekers})


def _table(title: str, rows: Sequence[Row], columns: dict[str, _Column]) -> Table:
    worlds: dict[str, list[list[str]]] = {}
    for row in rows:
        cells = [printable(cell(row)) for cell in columns.values()]
        worlds.setdefault(printable(row.world), []).append([marked_name(row), *cells])
    notes = [PRIVILEGED_NOTE] * any(row.privileged for row in rows)
    return Table(printable(title), [*map(printable, columns)], worlds, notes)


def _ranged(value: float | None, interval: Interval | None, form: str) -> str:
    if value is None:
        return _UNDEFINED
    ends = f" [{interval[0]:{form}}, {interval[1]:{form}}]" if interval else ""
    return f"{value:{form}}{ends}"


def _mean(value: float | None, interval: Interval | None, scale: float = 1) -> str:
    if value is None:
        return _UNDEFINED
    size = value * scale
    form = ".0f" if size >= 100 else ".1f" if size >= 10 else ".3f" if 0 < size < 0.01 else ".2f"
    if interval is None:
        return f"{size:{form}}"
    return f"{size:{form}} ± {max(value - interval[0], interval[1] - value) * scale:{form}}"
