"""Tables as plain text, Markdown, LaTeX and CSV. Whatever a name holds stays text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields

from cpenv.evaluation.reporting.metrics import Row
from cpenv.evaluation.reporting.tables import Table

_WIDTH = 80
# `_` inside a word and brackets that nothing follows are no markup, and read better unescaped.
_MARKDOWN = re.compile(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]|^#|#$")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)
_LONG_CELL = 40
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def plain(table: Table) -> str:
    """At most 80 columns. What does not fit wraps; nothing is cut."""
    from rich import table as layout
    from rich.console import Console

    columns = [layout.Column(name, overflow="fold") for name in ("", *table.columns)]
    grid = layout.Table(*columns, box=None, pad_edge=False, padding=(0, 1))
    for world, lines in table.worlds.items():
        grid.add_row(world)
        for preventer, *cells in lines:
            grid.add_row(f"  {preventer}", *cells)
    text = io.StringIO()
    console = Console(
        file=text, width=_WIDTH, markup=False, emoji=False, color_system=None, force_jupyter=False
    )
    for part in (table.title, grid, *table.notes):
        console.print(part)
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", text)

    header, *body = (f"| {' | '.join(map(escaped, line))} |" for line in _lines(table))
    rule = "|---" * (2 + len(table.columns)) + "|"
    grid = "\n".join([header, rule, *body])
    return "\n\n".join([f"### {escaped(table.title)}", grid, *map(escaped, table.notes)]) + "\n"


def latex(table: Table) -> str:
    """Needs no package."""
    lines = list(_lines(table))
    header, *body = map(_latex_line, lines)
    kinds = ("p{6cm}" if max(map(len, c)) > _LONG_CELL else "l" for c in zip(*lines, strict=True))
    caption = " ".join([f"{table.title}.", *table.notes]).translate(_LATEX)
    parts = [
        r"\begin{table*}",
        r"\centering\footnotesize",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{''.join(kinds)}}}",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(parts) + "\n"


def _latex_line(cells: Iterable[str]) -> str:
    line = " & ".join(cell.translate(_LATEX) for cell in cells)
    # The end of the line above would take either character as its argument.
    return "{}" * line.lstrip().startswith(("[", "*")) + line + r" \\"


def _lines(table: Table) -> Iterator[Sequence[str]]:
    yield ["world", "preventer", *table.columns]
    for world, lines in table.worlds.items():
        for number, line in enumerate(lines):
            yield ["" if number else world, *line]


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
