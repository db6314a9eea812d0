"""The intruder and the defender of the manual, on a new network in every task."""

from dataclasses import dataclass
from itertools import combinations, permutations, product

from cpenv.authoring import Atom, Dice, GeneratedWorld, at_least, numbered, random_graph


@dataclass(frozen=True)
class Options:
    relays: int = 3
    servers: int = 3
    rooms: int = 10

    def __post_init__(self) -> None:
        at_least(self, relays=1, servers=1, rooms=1)


class NetworkIntruder(GeneratedWorld[Options]):
    """An intruder works toward one of several servers; a defender walks about and patches them."""

    name = "network-intruder"
    option_type = Options
    # The intruder never loses anything by its own actions, so no search is needed to see a block.
    relaxation_decides = True

    def set_up(self) -> None:
        self.relays = numbered("relay", self.options.relays)
        self.servers = numbered("server", self.options.servers)
        self.rooms = numbered("room", self.options.rooms)
        optional: list[Atom] = [("linked", *pair) for pair in combinations(self.relays, 2)]
        optional += product(["linked"], self.relays, self.servers)
        optional += product(["housed"], self.servers, self.rooms)
        optional += product(["defender-in"], self.rooms)
        optional += [("door", *pair) for pair in permutations(self.rooms, 2)]
        self.ground(
            objects={"host": ["internet", *self.relays, *self.servers], "room": self.rooms},
            always=[("owned", "internet"), ("linked", "internet", self.relays[0])],
            optional=optional,
            commands=None,
        )
        goal_atoms = [("copied", server) for server in self.servers]
        self.encoding = self.fact_encoding(len(self.servers), goal_atoms)
        self.max_cycles = max(self.max_cycles, 4 * len(self.relays))

    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        atoms = random_graph(dice, "door", self.rooms, extra=0)
        atoms.append(("defender-in", dice.choice(self.rooms)))
        for place, relay in enumerate(self.relays[1:], 1):
            atoms.append(("linked", dice.choice(self.relays[:place]), relay))
        for server in self.servers:
            atoms.append(("linked", dice.choice(self.relays), server))
            atoms.append(("housed", server, dice.choice(self.rooms)))
        return atoms, [[("copied", server)] for server in self.servers]
