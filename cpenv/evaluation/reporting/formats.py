"""Tables as Markdown, and rows as CSV. Whatever a name holds stays text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields

from cpenv.evaluation.reporting.cells import Table
from cpenv.evaluation.reporting.row import Row

# `_` inside a word and brackets that nothing follows are no markup, and read better unescaped.
_MARKDOWN = re.compile(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]|^#|#$")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", text)

    header, *body = (f"| {' | '.join(map(escaped, line))} |" for line in _lines(table))
    rule = "|---" * (2 + len(table.columns)) + "|"
    grid = "\n".join([header, rule, *body])
    return "\n\n".join([f"### {escaped(table.title)}", grid, *map(escaped, table.notes)]) + "\n"


def _lines(table: Table) -> Iterator[Sequence[str]]:
    yield [table.group_heading, table.name_heading, *table.columns]
    for world, lines in table.worlds.items():
        for number, line in enumerate(lines):
            yield ["" if number else world, line.preventer, *line.cells]


def csv_text(rows: Iterable[Row]) -> str:
    """Every field of every row. An interval takes two columns."""
    text = io.StringIO()
    writer = csv.writer(text)
    names = [field.name for field in fields(Row)]
    writer.writerow(column for name in names for column in _csv_columns(name))
    for row in rows:
        writer.writerow(cell for name in names for cell in _csv_cells(name, getattr(row, name)))
    return text.getvalue()


def _csv_columns(name: str) -> list[str]:
    stem = name.removesuffix("_interval")
    return [name] if stem == name else [f"{stem}_low", f"{stem}_high"]


def _csv_cells(name: str, value: object) -> Sequence[object]:
    if isinstance(value, str) and _FORMULA.match(value):
        return [f"'{value}"]  # A spreadsheet would run it.
    return value if isinstance(value, tuple) else [value] * len(_csv_columns(name))
