"""Our weights file: a NumPy `.npz` archive of arrays and one JSON text. It holds no pickle."""

import dataclasses
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.errors import InputError
from cpenv.core.files import replacing
from cpenv.interface.policy import Briefing

from .networks import NETWORKS, Parameters

FORMAT, VERSION = "cpenv-weights", 1
PLAIN, FEATURES = "plain", "features-v0"
"""The encodings: a world's own observation, and that with the planning features."""
_ABOUT = "about"
_MAX_BYTES = 2**30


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
    """

    world: str
    options: Mapping[str, Any]
    encoding: str
    network: str
    command: str
    package_version: str

    def check(self, name: str, briefing: Briefing) -> None:
        """Refuse to play in any other world or encoding than those of the training.

        Args:
            name: What the message calls the model.
            briefing: The episode that it is about to play.

        Raises:
            InputError: If the role, the world, an option or the encoding does not fit.
        """
        if briefing.agent != "preventer":
            raise InputError(f"{name} is a preventer, and cannot play the {briefing.agent}")
        if self.world != briefing.world:
            raise InputError(f"{name} was trained for {self.world}, not for {briefing.world}")
        for option, value in self.options.items():
            if briefing.options.get(option) != value:
                raise InputError(
                    f"{name} was trained for {self.world} with {option}={value}, "
                    f"not {option}={briefing.options.get(option)}"
                )
        if self.encoding not in (PLAIN, FEATURES):
            raise InputError(
                f"{name} reads the encoding {self.encoding!r}; there are {PLAIN!r} and {FEATURES!r}"
            )


def save_weights(path: Path, about: About, parameters: Parameters) -> None:
    """Write a weights file.

    Args:
        path: The file to write. An older file is replaced only by a complete one.
        about: What the model was trained for.
        parameters: The network's arrays, by name.

    Raises:
        OSError: If the file cannot be written.
    """
    text = json.dumps({"format": FORMAT, "version": VERSION} | dataclasses.asdict(about))
    arrays: dict[str, Any] = {_ABOUT: np.array(text), **parameters}
    # Given a path in place of a stream, NumPy would add a suffix of its own.
    with replacing(path) as draft, draft.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def read_weights(path: Path) -> tuple[About, Parameters]:
    """Read a weights file.

    Args:
        path: A file that `save_weights` wrote.

    Returns:
        What the model was trained for, and the network's arrays by name.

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
        if fields["format"] != FORMAT:
            raise ValueError(f"its format is {fields['format']!r}")
        if fields["version"] != VERSION:
            raise ValueError(f"its format version is {fields['version']}; we read {VERSION}")
        about = About(**{field.name: fields[field.name] for field in dataclasses.fields(About)})
        if about.network not in NETWORKS or not isinstance(about.options, dict):
            raise ValueError(f"its network {about.network!r} or its options are unknown")
    except Exception as error:  # zipfile, zlib, NumPy and json each have errors of their own.
        raise InputError(f"{path} is not a weights file of cpenv: {error}") from error
    return about, parameters
