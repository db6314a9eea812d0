"""A review as text for the terminal."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from cpenv.core.errors import printable
from cpenv.evaluation.reporting.cells import ranged
from cpenv.evaluation.reporting.metrics import reasons_not_exact
from cpenv.evaluation.reporting.tables import illegal_command_notes, reason_notes
from cpenv.evaluation.reporting.terminal import line_width
from cpenv.reviewing.mistakes import Mistake

if TYPE_CHECKING:
    from cpenv.reviewing.review import Review

_BAR = 30
_MOST_BARS = 12
_MISTAKES_SHOWN = 5


def text_of(review: "Review") -> str:
    row = review.row
    title = f"{printable(row.preventer)} in {printable(row.world)}, on {row.episodes:,} episodes"
    regret = ranged(row.expected_regret, row.expected_regret_interval, ".3f")
    lines = [
        title,
        f"  expected to win    {ranged(row.expected, None, '.3f')}",
        f"  unavoidable loss   {review.unavoidable:.3f}  (the best possible preventer has it too)",
        f"  regret             {regret}  (lost by its own commands; 95% interval)",
    ]
    for note in _notes(review):
        lines += textwrap.wrap(note, line_width())
    if review.mistakes:
        lines += _bars("The regret by step", step_bars(review))
        lines += _bars("By the number of goals that were still possible", goal_bars(review))
        lines += _bars("By kind of action", kind_bars(review))
        lines += ["", f"The dearest of {len(review.mistakes):,} mistakes"]
        for mistake in review.mistakes[:_MISTAKES_SHOWN]:
            lines += map(printable, _described(mistake))
        lines += ["", "Add --render or --record FILE to one of these commands to watch it."]
    else:
        lines += ["", "None of its commands had a cost."]
    return "".join(f"{line}\n" for line in lines)


def _notes(review: "Review") -> Iterator[str]:
    row = review.row
    yield from illegal_command_notes(review.episodes)
    if errors := [episode for episode in review.episodes if episode.error]:
        yield f"{len(errors):,} episodes failed. The first is {errors[0].task}: {errors[0].error}"
    if row.expected_not_exact:
        yield f"The commands of {row.expected_not_exact:,} episodes could not be priced."
        yield from reason_notes(reasons_not_exact(review.episodes))


def step_bars(review: "Review") -> dict[str, float]:
    """Long episodes get one bar for several steps."""
    by_step = review.by_step
    last = max(by_step, default=0)
    width = max(-(-last // _MOST_BARS), 1)
    bars = {}
    for first in range(1, last + 1, width):
        label = f"step {first}" if width == 1 else f"steps {first} to {first + width - 1}"
        bars[label] = sum(by_step.get(step, 0.0) for step in range(first, first + width))
    return bars


def goal_bars(review: "Review") -> dict[str, float]:
    return _limited({_goals(count): regret for count, regret in review.by_goals.items()})


def kind_bars(review: "Review") -> dict[str, float]:
    def label(played: str, best: str) -> str:
        return printable(f"the wrong {played}" if played == best else f"{played} instead of {best}")

    return _limited({label(*kinds): regret for kinds, regret in review.by_kind.items()})


def _goals(count: int) -> str:
    return "1 goal, so it was known" if count == 1 else f"{count} goals"


def _limited(bars: dict[str, float]) -> dict[str, float]:
    if len(bars) <= _MOST_BARS:
        return bars
    kept = dict(list(bars.items())[: _MOST_BARS - 1])
    return kept | {"all others": sum(bars.values()) - sum(kept.values())}


def _bars(title: str, bars: Mapping[str, float]) -> list[str]:
    total = sum(bars.values())
    longest = max(bars.values())
    names = max(map(len, bars))
    lines = [
        f"  {name:<{names}}  {regret:.3f}  {regret / total:4.0%}  "
        + "#" * round(_BAR * regret / longest)
        for name, regret in bars.items()
    ]
    return ["", title, *map(str.rstrip, lines)]


def _described(mistake: Mistake) -> list[str]:
    left = max(mistake.chance - mistake.cost, 0)
    goals = ", ".join(map(str, mistake.goals))
    possible = f"only goal {goals} was" if len(mistake.goals) == 1 else f"goals {goals} were"
    return [
        f"  episode {mistake.task}, step {mistake.step}: "
        f"played {mistake.played}, where {mistake.best} was best",
        f"    its chance fell from {mistake.chance:.2f} to {left:.2f}; {possible} still possible",
        f"    {mistake.replay}",
    ]
