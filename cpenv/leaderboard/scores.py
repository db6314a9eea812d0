"""The leaderboard's three scores, and the best that is possible by each."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from cpenv.core.assets import ASSETS
from cpenv.core.errors import unknown
from cpenv.core.files import replacing
from cpenv.evaluation.reporting.row import CEILING, WORST_CASE_CEILING
from cpenv.evaluation.storage.documents import parse
from cpenv.planning.feints import with_feints

CEILINGS = ASSETS / "leaderboard" / "ceilings.json"
DIGITS = 4
"""The decimals of a stored score."""
_CEILINGS_VERSION = 1


class Score(NamedTuple):
    """One way to measure a preventer's chance of a valid stop."""

    key: str
    name: str
    seeker: str
    tasks: int
    """It is measured on so many tasks of each world, from task 0 on."""
    ceiling: str
    """The preventer that is the best possible by this score."""
    prefix: str
    """How the names of its fields in a `Record` begin."""


EXTRA_COST = 2
AVERAGE = Score("average", "average", "optimal", 1000, CEILING, "")
WORST_CASE = Score("worst", "worst case", "adversary", 250, WORST_CASE_CEILING, "worst_case_")
FEINT = Score(
    key="feint",
    name="worst case against feints",
    seeker=with_feints("adversary", EXTRA_COST),
    tasks=250,
    ceiling=with_feints(WORST_CASE_CEILING, EXTRA_COST),
    prefix="feint_",
)
SCORES = (AVERAGE, WORST_CASE, FEINT)


def score_named(key: str) -> Score:
    by_key = {score.key: score for score in SCORES}
    if key not in by_key:
        raise unknown("score", key, by_key)
    return by_key[key]


@dataclass(frozen=True)
class Ceiling:
    """Bounds on the best score in each task of a world. A solver has proved both."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]


Ceilings = Mapping[str, Mapping[str, Ceiling]]
"""By the world's name, and then by the score's key."""


@dataclass(frozen=True)
class _Document:
    format: Literal["cpenv-ceilings"]
    version: int
    worlds: Ceilings


@cache
def shipped_ceilings() -> Ceilings:
    return parse(_Document, CEILINGS.read_text("utf-8"), _CEILINGS_VERSION).worlds


def write_ceilings(ceilings: Ceilings) -> None:
    write_json(CEILINGS, _Document("cpenv-ceilings", _CEILINGS_VERSION, ceilings))
    shipped_ceilings.cache_clear()


def write_json(path: Path, document: Any) -> None:
    """Write a dataclass, with each list of numbers on one line."""
    text = json.dumps(asdict(document), indent=1)
    # A text in JSON holds no line break, so no name can match.
    text = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: "".join(found[0].split()), text)
    with replacing(path) as draft:
        draft.write_text(f"{text}\n", "utf-8")
