"""Which tables a report has."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from cpenv.core.errors import printable
from cpenv.core.wording import plural
from cpenv.evaluation.reporting.cells import (
    UNDEFINED,
    Line,
    Table,
    bounds_text,
    mean_text,
    ranged,
    share_text,
)
from cpenv.evaluation.reporting.metrics import reasons_not_exact
from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.reporting.row import ADICPS, BASELINE, UNKNOWN_RATE, Row, rate_of
from cpenv.guard.status import ENVIRONMENT
from cpenv.interface.exactness import EXPLANATIONS, Bounds
from cpenv.interface.objectives import STOPPED, VALID
from cpenv.strips.state import PREVENTER, SEEKER

PRIVILEGED_NOTE = "* privileged: is told the seeker's goal."

_USUAL_SEEKER = "optimal"
_TWO_SCORES_NOTE = "The rate against optimal is the average, and against adversary the worst case."
_RATES = {STOPPED: "Stop rates", VALID: "Rates of valid stops"}
_OBJECTIVE_NOTES = {
    STOPPED: [],
    VALID: ["The objective is valid: the seeker is left with no plan. A mere collision loses."],
}
_TIMEOUT_NOTE = "timeouts: the share that ran out of steps, which counts as stopped."
_NOT_EXACT_NOTE = (
    "not exact: the episodes in which the seeker may have had a better plan. They can flatter the "
    "preventer."
)
_EXPECTED_NOTE = (
    "An expected score leaves out the luck of the goal and the plan. The regret is the best "
    "possible on the same tasks, less that score."
)
_PREDICTION_NOTE = (
    "not exact: the episodes in which a solver passed its budget, the seeker strayed from the "
    "expected plans, or replanning was allowed. Past the budget, a prediction is a lower bound."
)
_ERROR_NOTES = {
    PREVENTER: "A preventer's error counts as not stopped.",
    SEEKER: "A seeker's error counts as stopped, and towards valid only if it had been blocked.",
    ENVIRONMENT: "An error of the environment is left out of both rates.",
}

_Column = Callable[[Row], str]


def tables(rows: Sequence[Row], episodes: Sequence[EpisodeResult], digits: int) -> Iterator[Table]:
    """The tables of each objective in turn. `digits` is the number of decimals of a rate."""
    first_errors = {e.match: e for e in reversed(episodes) if e.error is not None}
    for objective in dict.fromkeys(row.objective for row in rows):
        played = [row for row in rows if row.objective == objective]
        seekers = list(dict.fromkeys(row.seeker for row in played))
        for seeker in seekers:
            own = [row for row in played if row.seeker == seeker]
            against = f"against the {seeker} seeker"
            matches = {Match(row.world, row.seeker, row.preventer) for row in own}
            own_episodes = [each for each in episodes if each.match in matches]
            if any(row.expected is not None for row in own):
                yield _expected_scores(own, against)
            yield _rates(own, against, digits, illegal_command_notes(own_episodes))
            if any(row.strongest_adicp not in (None, BASELINE) for row in own):
                yield _lead_over_strongest(own, against, digits)
            if seeker != _USUAL_SEEKER:
                yield _seekers_side(own, against, digits)
            if doubtful := [
                row for row in own if row.seeker_not_exact_reasons or row.expected_not_exact
            ]:
                yield _reasons(doubtful, against, reasons_not_exact(own_episodes))
            yield _effort(own, against)
            yield _time(own, against)
            if any(row.regret is not None or row.value is not None or row.not_exact for row in own):
                yield _regret(own, against, digits)
            if failed := [row for row in own if row.errors]:
                yield _errors(failed, against, first_errors)
        if len(seekers) > 1:
            yield _matrix(played, seekers, digits)


def summaries(rows: Sequence[Row], digits: int) -> Iterator[Table]:
    """For each objective, one table with each preventer's rate against each seeker."""
    for objective in dict.fromkeys(row.objective for row in rows):
        played = [row for row in rows if row.objective == objective]
        yield _matrix(played, list(dict.fromkeys(row.seeker for row in played)), digits)


def marked_name(row: Row) -> str:
    name = printable(row.preventer)
    return f"{name} *" if row.privileged else name


def objective_first(objective: str) -> tuple[str, str]:
    """The names of both rates, starting with the one that was played for."""
    return (VALID, STOPPED) if objective == VALID else (STOPPED, VALID)


def illegal_command_notes(episodes: Iterable[EpisodeResult]) -> list[str]:
    """A sentence for each preventer that gave commands which its action mask ruled out."""
    illegal = Counter[str]()
    steps = Counter[str]()
    for episode in episodes:
        if episode.illegal_commands is not None:
            illegal[episode.preventer] += episode.illegal_commands
            steps[episode.preventer] += episode.steps
    return [
        f"{printable(name)} gave an illegal command at {count:,} of {steps[name]:,} steps. "
        "Such a command counts as waiting."
        for name, count in illegal.items()
        if count
    ]


def _rate_column(objective: str, digits: int) -> _Column:
    def cell(row: Row) -> str:
        found = rate_of(row, objective)
        return ranged(found.value, found.interval, f".{digits}f") if found else UNDEFINED

    return cell


def _rates(rows: Sequence[Row], against: str, digits: int, last_notes: Sequence[str]) -> Table:
    objective = rows[0].objective
    columns = {name: _rate_column(name, digits) for name in objective_first(objective)}
    notes = list(_OBJECTIVE_NOTES[objective])
    if any(row.timeout_share for row in rows):
        columns["timeouts"] = lambda row: share_text(row.timeout_share, digits)
        notes.append(_TIMEOUT_NOTE)
    if any(row.difference is not None and row.expected is None for row in rows):
        columns[f"{objective} minus {BASELINE}"] = lambda row: ranged(
            row.difference, row.difference_interval, f"+.{digits}f"
        )
    has_variants = any(row.preventer in ADICPS and row.preventer != BASELINE for row in rows)
    if has_variants and all(row.strongest_adicp == BASELINE for row in rows):
        notes.append(f"{BASELINE} is the strongest ADICP of this sweep.")
    notes += [*_set_notes(rows), *last_notes]
    fewest = min(row.episodes for row in rows)
    most = max(row.episodes for row in rows)
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    size = f"{count} {plural('episode', most)} each"
    return _table(f"{_RATES[objective]} {against} ({size}, 95% intervals)", rows, columns, notes)


def _set_notes(rows: Sequence[Row]) -> Iterator[str]:
    """For each set, how many folders its fullest row has played, and whether they recurred."""
    sets = [row for row in rows if row.folders]
    for world in dict.fromkeys(row.world for row in sets):
        row = max((row for row in sets if row.world == world), key=lambda row: row.episodes)
        folders = row.folders or 0
        played = f"{printable(world)}: {folders:,} task {plural('folder', folders)} played"
        if row.folders != row.episodes:
            played += "; the intervals allow for repeated episodes of a folder"
        yield f"{played}."


def _expected_scores(rows: Sequence[Row], against: str) -> Table:
    def best_possible(row: Row) -> str:
        if row.best_possible is None or row.best_possible_upper_bound is None:
            return UNDEFINED
        return bounds_text(Bounds(row.best_possible, row.best_possible_upper_bound))

    columns: dict[str, _Column] = {
        "expected": lambda row: ranged(row.expected, row.expected_interval, ".3f"),
        "best possible": best_possible,
        "regret": lambda row: ranged(row.expected_regret, row.expected_regret_interval, ".3f"),
    }
    if any(row.difference is not None for row in rows):
        columns[f"minus {BASELINE}"] = lambda row: ranged(
            row.difference, row.difference_interval, "+.3f"
        )
    if any(row.expected_not_exact for row in rows):
        columns["not exact"] = lambda row: ranged(row.expected_not_exact, None, ",")
    title = f"Expected scores under {rows[0].objective} {against} (95% intervals)"
    return _table(title, rows, columns, [_EXPECTED_NOTE])


def _lead_over_strongest(rows: Sequence[Row], against: str, digits: int) -> Table:
    measure = rows[0].objective if rows[0].expected is None else "expected"
    columns: dict[str, _Column] = {
        "strongest ADICP": lambda row: row.strongest_adicp or UNDEFINED,
        f"{measure} minus the strongest": lambda row: ranged(
            row.difference_to_strongest, row.difference_to_strongest_interval, f"+.{digits}f"
        ),
    }
    return _table(f"Lead over the strongest ADICP {against} (95% intervals)", rows, columns)


def _seekers_side(rows: Sequence[Row], against: str, digits: int) -> Table:
    def goal_reached(row: Row) -> str:
        is_known = row.goal_reached_interval != UNKNOWN_RATE
        share = row.goal_reached if is_known else None
        return ranged(share, row.goal_reached_interval, f".{digits}f")

    columns = {VALID: _rate_column(VALID, digits), "goal reached": goal_reached}
    notes = ["In the other episodes the seeker was stopped, but had a plan left."]
    if any(row.seeker_not_exact is not None for row in rows):
        columns["not exact"] = lambda row: ranged(row.seeker_not_exact, None, ",")
        if any(row.seeker_not_exact for row in rows):
            notes.append(_NOT_EXACT_NOTE)
    return _table(f"Endings {against} (95% intervals)", rows, columns, notes)


def _reasons(rows: Sequence[Row], against: str, reasons: Iterable[str]) -> Table:
    def cell(row: Row) -> str:
        return row.expected_not_exact_reasons or row.seeker_not_exact_reasons or UNDEFINED

    title = f"Why episodes are not exact {against}"
    table = _table(title, rows, {"episodes by reason": cell}, reason_notes(reasons))
    return replace(table, ends_in_prose=True)


def reason_notes(reasons: Iterable[str]) -> list[str]:
    """What each of some reasons means, and what would make the figure exact."""
    return [f"{reason}: {EXPLANATIONS[reason]}" for reason in reasons if reason in EXPLANATIONS]


def _effort(rows: Sequence[Row], against: str) -> Table:
    columns: dict[str, _Column] = {
        "plan executed": lambda row: mean_text(row.plan_share, row.plan_share_interval),
        "actions": lambda row: mean_text(row.actions, row.actions_interval),
        "anticipatory": lambda row: mean_text(
            row.anticipatory_share, row.anticipatory_share_interval
        ),
    }
    title = f"Means over the {rows[0].objective} episodes {against} (95% margins)"
    return _table(title, rows, columns)


def _time(rows: Sequence[Row], against: str) -> Table:
    columns: dict[str, _Column] = {
        "ms/decision": lambda row: mean_text(
            row.seconds_per_decision, row.seconds_per_decision_interval, 1000
        ),
    }
    if any(row.seconds_per_iteration is not None for row in rows):
        columns["ms/iteration"] = lambda row: mean_text(
            row.seconds_per_iteration, row.seconds_per_iteration_interval, 1000
        )
    title = f"Time in the {rows[0].objective} episodes {against} (95% margins)"
    return _table(title, rows, columns)


def _regret(rows: Sequence[Row], against: str, digits: int) -> Table:
    columns: dict[str, _Column] = {
        f"regret in {rows[0].objective}": lambda row: ranged(
            row.regret, row.regret_interval, f"+.{digits}f"
        ),
        "predicted rate": lambda row: ranged(row.value, None, f".{digits}f"),
        "not exact": lambda row: ranged(row.not_exact, None, ","),
    }
    if any(row.upper_bound is not None for row in rows):
        columns["upper bound"] = lambda row: ranged(row.upper_bound, None, f".{digits}f")
    ceiling = rows[0].ceiling
    is_absent = all(row.preventer != ceiling for row in rows)
    notes = [f"Add the preventer {printable(ceiling)} to measure the regret."] if is_absent else []
    if any(row.not_exact for row in rows):
        notes.append(_PREDICTION_NOTE)
    return _table(f"Regret to {ceiling} {against} (95% intervals)", rows, columns, notes)


def _errors(rows: Sequence[Row], against: str, first: dict[Match, EpisodeResult]) -> Table:
    def example(row: Row) -> str:
        episode = first[Match(row.world, row.seeker, row.preventer)]
        return f"episode {episode.task}: {episode.error}"

    def count(party: str) -> _Column:
        return lambda row: f"{_errors_by(row, party):,}"

    parties = [party for party in _ERROR_NOTES if any(_errors_by(row, party) for row in rows)]
    columns = {f"by {party}": count(party) for party in parties} | {"the first": example}
    table = _table(f"Errors {against}", rows, columns, [_ERROR_NOTES[party] for party in parties])
    return replace(table, ends_in_prose=True)


def _errors_by(row: Row, party: str) -> int:
    others = {SEEKER: row.seeker_errors, ENVIRONMENT: row.environment_errors}
    return others.get(party, row.errors - sum(others.values()))


def _matrix(rows: Sequence[Row], seekers: Sequence[str], digits: int) -> Table:
    objective = rows[0].objective
    rates = {Match(row.world, row.seeker, row.preventer): rate_of(row, objective) for row in rows}

    def column(seeker: str) -> _Column:
        def cell(row: Row) -> str:
            rate = rates.get(Match(row.world, seeker, row.preventer))
            return f"{rate.value:.{digits}f}" if rate else UNDEFINED

        return cell

    lines = list({(row.world, row.preventer): row for row in rows}.values())
    columns = {name: column(name) for name in seekers}
    notes = [_TWO_SCORES_NOTE] if {_USUAL_SEEKER, "adversary"} <= set(seekers) else []
    return _table(f"{_RATES[objective]} by seeker", lines, columns, notes)


def _table(
    title: str, rows: Sequence[Row], columns: dict[str, _Column], notes: Sequence[str] = ()
) -> Table:
    worlds: dict[str, list[Line]] = {}
    for row in rows:
        cells = [printable(cell(row)) for cell in columns.values()]
        worlds.setdefault(printable(row.world), []).append(Line(marked_name(row), cells))
    privilege = [PRIVILEGED_NOTE] if any(row.privileged for row in rows) else []
    return Table(printable(title), [*map(printable, columns)], worlds, [*notes, *privilege])
