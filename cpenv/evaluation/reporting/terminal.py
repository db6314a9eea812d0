"""A table as plain text of 80 columns, or of fewer in a narrower terminal.

A name is never split, so that it can be searched for and copied. One that is too long for its
column stands on a line of its own, above its figures. A table that is too wide goes on below.
"""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from cpenv.evaluation.reporting.cells import Table, fitting_columns

_MOST_COLUMNS = 80
_FEWEST_COLUMNS = 20
_GAP = "  "
_USUAL_NAME = 22
_LEAST_PROSE = 30


def line_width() -> int:
    """The columns of a line. A terminal would break a longer one anywhere, even inside a name."""
    if sys.stdout is None or not sys.stdout.isatty():
        return _MOST_COLUMNS
    return max(_FEWEST_COLUMNS, min(_MOST_COLUMNS, shutil.get_terminal_size().columns))


def plain(table: Table) -> str:
    width = line_width()
    lengths = [cell_len(_GAP + line.preventer) for line in table.lines]
    widths = [max(map(cell_len, table.column(index))) for index in range(len(table.columns))]
    if table.ends_in_prose:
        widths[-1] = _LEAST_PROSE
    needs = [len(_GAP) + cells for cells in widths]
    spare = width - sum(needs)
    most = max(spare, min(_USUAL_NAME, width - max(needs)))
    names = max((length for length in lengths if length <= most), default=len(_GAP))
    if table.ends_in_prose:
        widths[-1] += max(0, spare - names)
    lines = _wrapped(table.title, width)
    for columns in fitting_columns(needs, width - names):
        lines += _grid(table, columns, names, widths)
    for note in table.notes:
        lines += _wrapped(note, width)
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _grid(table: Table, columns: range, names: int, widths: Sequence[int]) -> Iterator[str]:
    def joined(name: str, cells: Sequence[str]) -> str:
        return _GAP.join([_padded(name, names), *(_padded(cells[i], widths[i]) for i in columns)])

    has_prose = table.ends_in_prose and columns.stop == len(widths)
    yield joined("", table.columns)
    for world, lines in table.worlds.items():
        yield world
        for line in lines:
            name = _GAP + line.preventer
            (*figures, last) = line.cells
            if cell_len(name) > names:
                yield name
                name = ""
            for piece in _wrapped(last, widths[-1]) if has_prose else [last]:
                yield joined(name, [*figures, piece])
                name = ""
                figures = [""] * len(figures)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
