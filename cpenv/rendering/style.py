"""The palette. Orange against blue survives every common kind of colour blindness."""

Colour = str
"""`#rrggbb`."""

WHITE = "#ffffff"
PAPER = "#f6f4ef"
RULE = "#dedbd3"
FAINT = "#a3a9b5"
MUTED = "#667085"
INK = "#232b3b"

SEEKER_COLOUR = "#d1491f"
SEEKER_TINT = "#fbe4da"
SEEKER_TRAIL = "#eba88f"
PREVENTER_COLOUR = "#1763b5"
PREVENTER_TINT = "#deebf9"
PREVENTER_TRAIL = "#93b8e2"

LIGHTEST_LANDMARK = "#fff0bd"
HEAVIEST_LANDMARK = "#f7b924"

MARGIN = 16
