"""A table as LaTeX that needs no package, and fits the page of the `article` class.

LaTeX cannot shrink or continue a table by itself. So widths are estimated here, long text is
given a column in which it wraps, and a table that is too wide or too long is split.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cpenv.evaluation.reporting.cells import UNDEFINED, Line, Table, fitting_columns

_PAGE_WIDTH, _GAP, _WIDEST_TEXT, _INDENT = 345.0, 6.0, 110.0, 6.0
"""In points. The page is the narrowest of the `article` class."""
_PAGE_LINES = 44
_WIDTHS = {
    character: points
    for characters, points in [
        (".,[]:;'!il", 2.4),
        (" -fj", 2.85),
        ("rst()I", 3.4),
        ("cez", 3.8),
        ("ago0123456789/*", 4.25),
        ("bdhknpquvxy_", 4.75),
        ("ABCDEFGHJKLNOPQRSTUVXYZw+±", 6.7),
        ("m", 7.1),
    ]
    for character in characters
}
"""In points, of Computer Modern at 8 points."""
_WIDEST_LETTER = 8.8

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_MATH = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)) | {
    "ϵ": "epsilon",
    "ϕ": "phi",
    "µ": "mu",
    "±": "pm",
    "\N{MULTIPLICATION SIGN}": "times",
    "·": "cdot",
    "≤": "leq",
    "≥": "geq",
    "∞": "infty",
    "→": "rightarrow",
}
_SYMBOLS = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\`{}"}
    | {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "ø": r"\o{}", "Ø": r"\O{}"}
    | {"ł": r"\l{}", "Ł": r"\L{}", "\N{EN DASH}": "--{}", "\N{EM DASH}": "---{}", "²": "$^2$"}
    | {"\N{MINUS SIGN}": "$-$", '"': r'\texttt{"}'}
    | {character: f"$\\{name}$" for character, name in _MATH.items()}
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MINUS = re.compile(r"(?<!\w)-(?=\d)")
_FIGURE = re.compile(r"[-+<\d.,\[\] ±]+")


@dataclass(frozen=True)
class _Column:
    """A column's width in points, and whether its text must wrap to keep to that."""

    width: float
    wraps: bool

    @classmethod
    def of(cls, texts: Sequence[str], most: float) -> "_Column":
        width = max(map(_width, texts))
        return cls(min(width, most), width > most)

    @property
    def specification(self) -> str:
        return f"p{{{self.width:.0f}pt}}" if self.wraps else "l"

    def cell(self, text: str) -> str:
        return rf"\raggedright {_escaped(text, True)}" if self.wraps else _escaped(text)

    def lines(self, text: str) -> int:
        """How many lines the text takes at most, given that a ragged line is not quite full."""
        return 1 if _width(text) <= self.width else int(1.3 * _width(text) / self.width) + 1


def latex(table: Table) -> str:
    names = _Column.of(
        [table.name_heading, *(line.preventer for line in table.lines)], _WIDEST_TEXT
    )
    room = _PAGE_WIDTH - _INDENT - names.width
    columns = [_Column.of(table.column(i), _WIDEST_TEXT) for i in range(len(table.columns))]
    if table.ends_in_prose:
        left = room - _GAP - sum(_GAP + column.width for column in columns[:-1])
        columns[-1] = _Column.of(table.column(-1), max(left, _WIDEST_TEXT))
    runs = list(fitting_columns([_GAP + column.width for column in columns], room + 0.5))
    parts = [
        (run, worlds)
        for run in runs
        for worlds in _pages(table, names, {index: columns[index] for index in run})
    ]
    floats = []
    for number, (run, worlds) in enumerate(parts):
        title = f"{table.title}, continued" if number else table.title
        sentences = [f"{title}.", *table.notes]
        body = _tabular(table, worlds, names, {index: columns[index] for index in run})
        caption = rf"\caption{{{_escaped(' '.join(sentences), True)}}}"
        lines = [r"\begin{table*}[htbp]", r"\centering\footnotesize", caption, r"\smallskip"]
        lines += [rf"\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}", *body, r"\end{table*}"]
        floats.append("\n".join(lines) + "\n")
    return "\n".join(floats)


def _pages(
    table: Table, names: _Column, columns: dict[int, _Column]
) -> Iterator[dict[str, list[Line]]]:
    """The worlds' lines in portions that fit a page. A world is split only if it must be."""

    def height(line: Line) -> int:
        cells = (column.lines(line.cells[index]) for index, column in columns.items())
        return max(names.lines(line.preventer), *cells)

    page: dict[str, list[Line]] = {}
    used = 0
    for world, lines in table.worlds.items():
        for number, line in enumerate(lines):
            wanted = height(line) if number else 1 + sum(map(height, lines))
            if page and used + wanted > _PAGE_LINES:
                yield page
                page = {}
                used = 0
            used += height(line)
            if world not in page:
                used += 1
            page.setdefault(world, []).append(line)
    yield page


def _tabular(
    table: Table, worlds: dict[str, list[Line]], names: _Column, columns: dict[int, _Column]
) -> Iterator[str]:
    def row(name: str, cells: Sequence[str]) -> str:
        texts = [names.cell(name), *(column.cell(cells[i]) for i, column in columns.items())]
        # The line above would take a `[` or `*` as its own, and \raggedright changes `\\`.
        return "{}" + " & ".join(texts) + r" \tabularnewline"

    kinds = "".join(column.specification for column in (names, *columns.values()))
    width = names.width + sum(_GAP + column.width for column in columns.values())
    yield rf"\begin{{tabular}}{{@{{\hspace{{{_INDENT:g}pt}}}}{kinds}@{{}}}}"
    yield from (r"\hline", row(table.name_heading, table.columns))
    for world, lines in worlds.items():
        heading = _Column.of([world], max(width, _WIDEST_TEXT))
        span = rf"\multicolumn{{{len(columns) + 1}}}{{@{{}}{heading.specification}@{{}}}}"
        yield from (r"\hline", rf"{span}{{\itshape {heading.cell(world)}}} \tabularnewline")
        yield from (row(line.preventer, line.cells) for line in lines)
    yield from (r"\hline", r"\end{tabular}")


def _escaped(text: str, breakable: bool = False) -> str:
    """If `breakable`, a line may end anywhere within a long word."""
    if text == UNDEFINED:
        return "--"
    if _FIGURE.fullmatch(text):
        text = _MINUS.sub("\N{MINUS SIGN}", text)
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        glue = r"\allowbreak{}" if breakable and _width(word) > _WIDEST_TEXT else ""
        # Two hyphens in a name are no dash.
        words.append(glue.join(map(_character, re.sub("-(?=-)", "\0", word))))
    return " ".join(words)


def _character(character: str) -> str:
    """One that LaTeX's own fonts lack is written as its code point."""
    if character == "\0":
        return "-{}"
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def _readable(text: str) -> str:
    """The text with the code points that stand in for the characters that cannot be set."""
    return "".join(code if (code := _character(c)).startswith("[U+") else c for c in text)


def _width(text: str) -> float:
    """A close upper estimate in points."""
    if _FIGURE.fullmatch(text):
        text = _MINUS.sub("+", text)  # A minus sign is as wide.
    return sum(_WIDTHS.get(character, _WIDEST_LETTER) for character in _readable(text))
