"""Three hard worlds in which the preventer sees only what happens at the watched places."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from cpenv.authoring import Dice, GeneratedWorld, Task, require
from cpenv.interface.camera_encoding import CameraEncoding
from cpenv.worlds.human_resources import world as human_resources
from cpenv.worlds.police_control import hard as police_control
from cpenv.worlds.rovers_and_martians import world as rovers_and_martians


class WithCameras(GeneratedWorld[Any]):
    """Stands before a hard world among a class's bases, and adds cameras to that world's tasks."""

    hard_id: ClassVar[str]

    @abstractmethod
    def places(self) -> Sequence[str]:
        """The objects of which the option `watched` is a share."""

    def set_up(self) -> None:
        require(0 <= self.options.watched <= 1, "watched must be a share from 0 to 1")
        super().set_up()  # type: ignore[safe-super]
        self.encoding = CameraEncoding(self.encoding, self.places())

    def task(self, number: int) -> Task:
        task = super().task(number)
        # A larger share keeps the cameras of a smaller one.
        places = Dice(f"{self.id}:{int(number)}").shuffled(self.places())
        count = int(self.options.watched * len(places) + 0.5)
        return replace(task, watched=frozenset(places[:count]))

    def _id_of_tasks(self) -> str:
        return self.hard_id


@dataclass(frozen=True)
class PoliceOptions(police_control.HardOptions):
    watched: float = 0.1


class PoliceControlCameras(WithCameras, police_control.PoliceControlHard):
    name = "police-control-cameras"
    hard_id = police_control.PoliceControlHard.id
    option_type = PoliceOptions

    def places(self) -> Sequence[str]:
        return self.grid.names


@dataclass(frozen=True)
class RoverOptions(rovers_and_martians.HardOptions):
    watched: float = 0.2


class RoversAndMartiansCameras(WithCameras, rovers_and_martians.RoversAndMartiansHard):
    name = "rovers-and-martians-cameras"
    hard_id = rovers_and_martians.RoversAndMartiansHard.id
    option_type = RoverOptions

    def places(self) -> Sequence[str]:
        return self.waypoints


@dataclass(frozen=True)
class HiringOptions(human_resources.HardOptions):
    watched: float = 0.25


class HumanResourcesCameras(WithCameras, human_resources.HumanResourcesHard):
    name = "human-resources-cameras"
    hard_id = human_resources.HumanResourcesHard.id
    option_type = HiringOptions

    def places(self) -> Sequence[str]:
        return self.universities
