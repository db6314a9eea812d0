"""Places joined by ways, drawn as cards on a staggered lattice so that no two overlap."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pygame import Rect

from cpenv.rendering.canvas import Canvas, Pen, Point
from cpenv.rendering.placement import place
from cpenv.strips.lifted import Atom

TOKEN = 40
"""The size of an agent on a card."""
_SEATS_PER_NODE = 1.35
_STRETCH = 1.2
"""Where there is room. One factor keeps the lines few enough to be cached."""


@dataclass(frozen=True)
class Lattice:
    columns: int
    rows: int
    pitch: Point

    @classmethod
    def seating(cls, nodes: int, pitch: Point, width: int) -> "Lattice":
        """One with seats to spare, and with as many columns as `width` holds, or more."""
        seats = _SEATS_PER_NODE * nodes
        columns = max(width // pitch[0], round(math.sqrt(1.5 * seats * pitch[1] / pitch[0]) + 0.3))
        return cls(columns, max(2, math.ceil(seats / (columns - 0.5))), pitch)

    @property
    def size(self) -> Point:
        return self.columns * self.pitch[0], self.rows * self.pitch[1]

    def arrange(self, nodes: Sequence[str], edges: Iterable[Atom], area: Rect) -> dict[str, Point]:
        """Each node's centre, with the whole in the middle of `area`."""
        number = {node: at for at, node in enumerate(nodes)}
        pairs = [(number[a], number[b]) for a, b in edges if a < b]
        seats = [
            (column + row % 2 / 2, row)
            for row in range(self.rows)
            for column in range(self.columns - row % 2)
        ]
        at = place(np.array(seats), len(nodes), np.array(pairs, np.int64).reshape(-1, 2))
        spare = np.ptp(seats, axis=0) > np.ptp(at, axis=0) * _STRETCH - 0.01
        pitch = np.where(spare, _STRETCH, 1) * self.pitch
        at = (at - (at.min(axis=0) + at.max(axis=0)) / 2) * pitch + area.center
        return {node: (x, y) for node, (x, y) in zip(nodes, at.astype(int).tolist(), strict=True)}


@dataclass(frozen=True)
class Network:
    cards: Mapping[str, Rect]

    def draw_ways(self, canvas: Canvas, ways: Iterable[Atom], pen: Pen) -> None:
        """Lines from centre to centre, for the cards to be drawn over."""
        for a, b in dict.fromkeys((min(way), max(way)) for way in ways):
            canvas.line(self.cards[a].center, self.cards[b].center, pen)

    def draw_arrows(self, canvas: Canvas, ways: Iterable[Atom], pen: Pen, bow: float = 0) -> None:
        """Lines from rim to rim."""
        for a, b in ways:
            canvas.line(self._rim(a, b), self._rim(b, a), pen, bow)

    def _rim(self, node: str, toward: str) -> Point:
        card = self.cards[node]
        (x, y) = self.cards[toward].center
        across, down = x - card.centerx, y - card.centery
        share = 1 / max(abs(across) / (card.width / 2 + 3), abs(down) / (card.height / 2 + 3))
        return card.centerx + round(across * share), card.centery + round(down * share)

    def seeker_seat(self, node: str) -> Point:
        card = self.cards[node]
        return min(card.left + 2, card.centerx - 40), card.top - 4

    def preventer_seat(self, node: str) -> Point:
        card = self.cards[node]
        return max(card.right - 2, card.centerx + 44), card.top - 4

    def draw_preventer(
        self, canvas: Canvas, sprite: str, at: Sequence[Atom], centroid: Sequence[Atom]
    ) -> None:
        """The preventer, and the place that it has in the centroid, if there is one."""
        for (node,) in centroid:
            size = TOKEN + 20 if (node,) in at else TOKEN - 4
            canvas.icon("centroid", self.preventer_seat(node), size)
        canvas.icon(sprite, self.preventer_seat(at[0][0]), TOKEN)
