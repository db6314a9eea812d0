"""Reads a model file once, so that one model plays all episodes while a trainer writes the next."""

import os
import tempfile
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cpenv.core.errors import InputError
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import PolicyLike, make_policy


@dataclass(frozen=True)
class ModelFile:
    """A file as it was when it was read. It goes by its path."""

    path: str
    content: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.path

    def load(self, agent: str) -> Policy:
        """A loader takes a path, and so gets a temporary one, which no message is to show."""
        with tempfile.TemporaryDirectory(prefix="cpenv-model-") as folder:
            temporary = Path(folder, Path(self.path).name)
            temporary.write_bytes(self.content)
            try:
                policy: Any = make_policy(agent, temporary)
            except InputError as error:
                raise InputError(str(error).replace(str(temporary), self.path)) from error
        if getattr(policy, "name", None) == str(temporary):
            policy.name = self.path
        loaded: Policy = policy
        return loaded


def with_file_read(policy: PolicyLike) -> PolicyLike:
    """A `ModelFile` in place of the path of one. Any other policy stays as it is."""
    if isinstance(policy, ModelFile) or not isinstance(policy, str | os.PathLike):
        return policy
    path = Path(policy)
    if path.suffix not in entry_points(group="cpenv.models").names or not os.path.isfile(path):  # noqa: PTH113
        return policy
    try:
        return ModelFile(os.fspath(policy), path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(policy)}: {error.strerror}") from None
