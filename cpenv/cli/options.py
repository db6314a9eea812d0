"""The options that several commands share."""

import dataclasses
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Any

import typer

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import Limits

_LIMITS = dataclasses.asdict(Limits())
_WORDS = {"true": True, "yes": True, "false": False, "no": False}

WorldArgument = Annotated[
    str,
    typer.Argument(
        metavar="WORLD", help="A name from `cpenv list`, a task folder, or a folder of them."
    ),
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", help="Episode N: task N with seed N.")
]
GoalOption = Annotated[
    int | None, typer.Option("--goal", metavar="K", help="The true goal, in place of the seed's.")
]
WorldOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="KEY=VALUE",
        help="A world's option, or objective (stopped or valid), allow_replanning, max_cycles, "
        "zero_sum, extra_cost or features. May be repeated.",
    ),
]
BackendOption = Annotated[
    str, typer.Option("--backend", metavar="B", help="The planner: builtin or fast-downward.")
]
LimitOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="KEY=VALUE",
        help="A bound on work. May be repeated. Defaults: "
        + ", ".join(f"{name}={value}" for name, value in _LIMITS.items()),
    ),
]
FirstTaskOption = Annotated[int, typer.Option(metavar="K", help="The first episode's number.")]
TimeoutOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="For one decision. Overrunning it costs the episode.  "
        "[default: 60; 600 with fast-downward]",
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Worker processes; 1 plays in this one.  [default: all cores for a long sweep]",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON value and nothing else on standard output.")
]


def parse_options(pairs: Iterable[str] | None) -> dict[str, Any]:
    """Read the values of a repeated KEY=VALUE option.

    Args:
        pairs: The texts, such as `"width=16"`. A hyphen in a key stands for an underscore.

    Returns:
        The value of each key: a number or a truth value if it reads as one, and else the text.

    Raises:
        InputError: If a text has no key or no `=`.
    """
    options = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"expected KEY=VALUE, not {pair!r}")
        options[key.replace("-", "_")] = _value(text)
    return options


def _value(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def parse_limits(pairs: Iterable[str] | None) -> Limits:
    given = parse_options(pairs)
    for name in given:
        if name not in _LIMITS:
            raise unknown("limit", name, _LIMITS)
    return Limits(**given)
