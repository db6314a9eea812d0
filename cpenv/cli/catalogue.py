"""`cpenv list`."""

import textwrap
import warnings
from typing import Any

from cpenv.cli.options import JsonOption
from cpenv.cli.output import print_json, stdout_to_stderr
from cpenv.core.errors import InputError
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import SUITES, entries, unusable_entry_points
from cpenv.worlds.set_options import SET_OPTIONS


def list_names(as_json: JsonOption = False) -> None:
    """List the worlds, their options, the suites and the agents."""
    from cpenv.evaluation.playing.episodes import RULES
    from cpenv.interface.objectives import OBJECTIVES
    from cpenv.interface.policy_loading import policy_names
    from cpenv.planning.backends.protocol import BACKENDS

    names = {
        "objectives": list(OBJECTIVES),
        "seekers": policy_names(SEEKER),
        "preventers": policy_names(PREVENTER),
        "backends": list(BACKENDS),
    }
    with stdout_to_stderr():  # Another package may print while it is imported.
        worlds = _worlds()
    if as_json:
        print_json({"worlds": worlds, "suites": SUITES, **names})
        return
    print("worlds")
    for world in worlds:
        print(f"  {world['name']} ({world['id']})")
        options = " ".join(f"{key}={value}" for key, value in world["options"].items())
        for line in filter(None, [world["summary"], options and f"options: {options}"]):
            print(_indented(line, 4))
    print("\nsuites")
    for name, members in SUITES.items():
        print(f"  {name}\n{_indented(', '.join(members), 4)}")
    shared = {"options of every world": RULES, "options of a set of task folders": SET_OPTIONS}
    for heading, items in {**shared, **names}.items():
        print(f"\n{heading}\n{_indented(', '.join(items), 2)}")


def _worlds() -> list[dict[str, Any]]:
    """What there is to say of each world. One that cannot be loaded gets a warning instead."""
    worlds = []
    for name, entry in entries().items():
        try:
            kind = entry.world_class()
        except InputError as error:
            warnings.warn(str(error), stacklevel=1)
            continue
        summary = entry.summary or (kind.__doc__ or "").strip().partition("\n")[0]
        options = kind.default_options()
        worlds.append({"name": name, "id": entry.id, "summary": summary, "options": options})
    for name, reason in unusable_entry_points().items():
        warnings.warn(f"the entry point {name!r} is left out: {reason}", stacklevel=1)
    return worlds


def _indented(text: str, depth: int) -> str:
    """Text that is wrapped between its words, so that no name is split."""
    from cpenv.evaluation.reporting.terminal import line_width

    lines = textwrap.fill(
        text, line_width() - depth, break_long_words=False, break_on_hyphens=False
    )
    return textwrap.indent(lines, " " * depth)
