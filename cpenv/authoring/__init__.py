"""All that the author of a generated world needs. The built-in worlds are written with it too.

Subclass `GeneratedWorld`, check the class with `cpenv.check_world`, and give it a name with
`cpenv.register_world` or an entry point in the group `cpenv.worlds`.
"""

from cpenv.authoring.helpers import (
    at_least,
    listing,
    numbered,
    random_graph,
    require,
    room_for_edges,
)
from cpenv.core.chance import Dice
from cpenv.interface.generated_world import GeneratedWorld
from cpenv.interface.objectives import STOPPED, VALID
from cpenv.interface.world import DEFAULT_CYCLES
from cpenv.strips.game import Commands, Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import State

__all__ = [
    "DEFAULT_CYCLES",
    "STOPPED",
    "VALID",
    "Atom",
    "Commands",
    "Dice",
    "GeneratedWorld",
    "State",
    "Task",
    "at_least",
    "listing",
    "numbered",
    "random_graph",
    "require",
    "room_for_edges",
]
