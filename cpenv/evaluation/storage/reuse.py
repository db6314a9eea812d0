"""Decides which of a folder's episodes a later run may take over.

cpenv's own agents, the model files that it loads and the worlds are known by their labels and
fingerprints. Any other policy plays a finished sweep anew. It resumes an unfinished one only if it
plays a sample of its stored episodes as it did before.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import starmap
from typing import NamedTuple

from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.storage.description import BACKEND, part_name
from cpenv.strips.state import PREVENTER, SEEKER

Fingerprints = Mapping[str, str | None]
Replay = Callable[[Sequence[EpisodeResult]], Iterable[EpisodeResult]]
"""Plays some stored episodes again. It may leave out one that would end the caller's process."""

_SAMPLE = 20
"""So many episodes of each row are played again."""
_OUTLINE = ("failed_by", "goal", "outcome", "valid", "steps", "plan_share", "actions")


class Stored(NamedTuple):
    """What an earlier run has left."""

    episodes: list[EpisodeResult]
    fingerprints: Fingerprints
    outdated: Sequence[str] = ()
    """The parts whose results in that release were wrong."""


def parts_of(match: Match) -> set[str]:
    named = {"world": match.world, SEEKER: match.seeker, PREVENTER: match.preventer}
    return {BACKEND, *starmap(part_name, named.items())}


def changed_parts(stored: Stored, present: Fingerprints, replay: Replay | None) -> list[str]:
    """The parts of a sweep that are not known to be as they were.

    Args:
        stored: The earlier run.
        present: The fingerprints of this run.
        replay: None if the sweep is finished.
    """
    changed = set(stored.outdated)
    unknown = set()
    for part, now in present.items():
        earlier = stored.fingerprints.get(part)
        if now is None or earlier is None:
            unknown.add(part)
        elif now != earlier:
            changed.add(part)
    if replay is None:
        return sorted(changed | unknown)
    doubtful = [
        episode
        for episode in stored.episodes
        if parts_of(episode.match) & unknown and not parts_of(episode.match) & changed
    ]
    sample = {(episode.match, episode.task): episode for episode in _spread_sample(doubtful)}
    for again in replay(list(sample.values())):
        if not _went_alike(sample[again.match, again.task], again):
            changed |= parts_of(again.match) & unknown
    return sorted(changed)


def _spread_sample(episodes: Iterable[EpisodeResult]) -> list[EpisodeResult]:
    """Of each row, episodes at equal distances from its first task to its last."""
    rows = defaultdict(list)
    for episode in sorted(episodes, key=lambda episode: episode.task):
        rows[episode.match].append(episode)
    return [
        row[place]
        for row in rows.values()
        for place in sorted({step * (len(row) - 1) // (_SAMPLE - 1) for step in range(_SAMPLE)})
    ]


def _went_alike(stored: EpisodeResult, again: EpisodeResult) -> bool:
    """Up to version 2, a folder had no digests of the commands."""
    has_same_outline = all(getattr(stored, name) == getattr(again, name) for name in _OUTLINE)
    return has_same_outline and stored.commands_digest in (None, again.commands_digest)
