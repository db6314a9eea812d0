"""Our weights file: a NumPy `.npz` archive of arrays and one JSON text. It holds no pickle."""

import dataclasses
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.errors import InputError
from cpenv.core.files import replacing
from cpenv.interface.policy import Briefing
from cpenv.strips.game import Game
from cpenv.strips.state import AGENTS, PREVENTER
from cpenv.worlds.set_options import SET_OPTIONS

from .networks import NETWORKS, Parameters

FORMAT = "cpenv-weights"
VERSION = 5
_ADDED_IN_VERSION = {
    "domains": 2,
    "vocabulary": 2,
    "cost": 2,
    "samples": 3,
    "cutoff": 4,
    "agent": 5,
    "zero_sum": 5,
    "extra_cost": 5,
}
RELATIONAL = "relational"
"""The network that plays every world with the domains of its training, at any size."""
PLAIN, FEATURES = "plain", "features-v0"
"""The encodings: a world's own observation, and that with the planning features."""
_ABOUT = "about"
_MAX_BYTES = 2**30
_MAX_ARITY = 1000


@dataclass(frozen=True)
class About:
    """What a model was trained for, and how.

    Attributes:
        world: The id of the world.
        options: The world's options during training.
        encoding: What the model reads: `PLAIN` or `FEATURES`.
        network: The name of its architecture.
        command: The command line that trained it.
        package_version: The release that trained it.
        domains: The names of the seeker's and the preventer's PDDL domains.
        vocabulary: For a relational network, the arity of each of its `predicates` and `schemas`.
        cost: The `steps` and the CPU `seconds` of the training, and the `other_seconds` that went
            into preparing tasks and validating. It is empty where they were not recorded.
        samples: Whether it draws its commands from the softmax of their scores. If not, it takes
            the command with the highest score.
        cutoff: It never draws a command whose chance is below this share of the likeliest one's.
        agent: Whom it plays.
        zero_sum: Whether it is a seeker of the zero-sum game, and so has to play there.
        extra_cost: That of its game.
    """

    world: str
    options: Mapping[str, Any]
    encoding: str
    network: str
    command: str
    package_version: str
    domains: Sequence[str] = ()
    vocabulary: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    cost: Mapping[str, float] = field(default_factory=dict)
    samples: bool = False
    cutoff: float = 0.0
    agent: str = PREVENTER
    zero_sum: bool = False
    extra_cost: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "domains", tuple(self.domains))

    def check(self, name: str, briefing: Briefing) -> None:
        """Refuse to play in any other world or encoding than those of the training.

        A relational network needs only the same domains, and so accepts other options.

        Args:
            name: What the message calls the model.
            briefing: The episode that it is about to play.

        Raises:
            InputError: If the role, the world, an option or the encoding does not fit.
        """
        if briefing.agent != self.agent:
            raise InputError(f"{name} is a {self.agent}, and cannot play the {briefing.agent}")
        if self.encoding not in (PLAIN, FEATURES):
            raise InputError(
                f"{name} reads the encoding {self.encoding!r}; there are {PLAIN!r} and {FEATURES!r}"
            )
        if self.network != RELATIONAL:
            self._check_world(name, briefing)
        elif self.domains != (domains := domain_names(briefing.task.game)):
            raise InputError(
                f"{name} was trained for {self.world}, with the domains "
                f"{' and '.join(self.domains)}; {briefing.world} has {' and '.join(domains)}"
            )

    def _check_world(self, name: str, briefing: Briefing) -> None:
        if self.world != briefing.world:
            raise InputError(f"{name} was trained for {self.world}, not for {briefing.world}")
        for option, value in self.options.items():
            if briefing.options.get(option) != value and option not in SET_OPTIONS:
                raise InputError(
                    f"{name} was trained for {self.world} with {option}={value}, "
                    f"not {option}={briefing.options.get(option)}"
                )


def domain_names(game: Game) -> tuple[str, ...]:
    """The names of the seeker's and the preventer's PDDL domains."""
    return tuple(game.domains[agent].name for agent in AGENTS)


def save_weights(path: Path, about: About, parameters: Parameters) -> None:
    """Write a weights file. An older file is replaced only by a complete one."""
    text = json.dumps({"format": FORMAT, "version": VERSION} | dataclasses.asdict(about))
    arrays: dict[str, Any] = {_ABOUT: np.array(text), **parameters}
    # Given a path in place of a stream, NumPy would add a suffix of its own.
    with replacing(path) as draft, draft.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def read_weights(path: Path) -> tuple[About, Parameters]:
    """Read what a model was trained for, and its arrays by name, from a weights file.

    Raises:
        InputError: If the file is missing, damaged or of another format.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it unpacks to over 1 GB")
        with np.load(path, allow_pickle=False) as arrays:
            fields = json.loads(str(arrays[_ABOUT]))
            parameters = {k: arrays[k].astype(np.float32) for k in arrays.files if k != _ABOUT}
        about = _about(fields)
    except Exception as error:  # zipfile, zlib, NumPy and json each have errors of their own.
        raise InputError(f"{path} is not a weights file of cpenv: {error}") from error
    return about, parameters


def _about(fields: Mapping[str, Any]) -> About:
    if fields["format"] != FORMAT:
        raise ValueError(f"its format is {fields['format']!r}")
    if fields["version"] not in range(1, VERSION + 1):
        raise ValueError(f"its format version is {fields['version']}; we read 1 to {VERSION}")
    names = [each.name for each in dataclasses.fields(About)]
    present = [name for name in names if _ADDED_IN_VERSION.get(name, 1) <= fields["version"]]
    about = About(**{name: fields[name] for name in present})
    if not isinstance(about.samples, bool):
        raise ValueError(f"samples is {about.samples!r}, and neither true nor false")
    if not 0 <= about.cutoff <= 1:
        raise ValueError(f"cutoff is {about.cutoff!r}, and not a share from 0 to 1")
    if about.network not in (*NETWORKS, RELATIONAL) or not isinstance(about.options, dict):
        raise ValueError(f"its network {about.network!r} or its options are unknown")
    if about.network == RELATIONAL and not _is_vocabulary(about.vocabulary):
        raise ValueError("its vocabulary does not give the arities of predicates and schemas")
    if about.agent not in AGENTS:
        raise ValueError(f"its agent {about.agent!r} is unknown")
    if not (type(about.zero_sum) is bool and type(about.extra_cost) is int):
        raise ValueError("zero_sum must be true or false, and extra_cost a whole number")
    if not all(isinstance(name, str) for name in about.domains):
        raise ValueError("its domains are not names")
    return about


def _is_vocabulary(vocabulary: Mapping[str, Mapping[str, int]]) -> bool:
    arities = [arity for part in vocabulary.values() for arity in part.values()]
    has_both_parts = vocabulary.keys() == {"predicates", "schemas"}
    return has_both_parts and all(type(n) is int and 0 <= n <= _MAX_ARITY for n in arities)
