"""Painted blocks: its generator, commands and text view."""

import math
from dataclasses import dataclass
from itertools import pairwise, permutations

from cpenv.authoring import (
    DEFAULT_CYCLES,
    VALID,
    Atom,
    Commands,
    Dice,
    GeneratedWorld,
    State,
    Task,
    at_least,
    listing,
    numbered,
    random_graph,
    require,
)
from cpenv.core.assets import ASSETS
from cpenv.worlds.painted_blocks.bound import moves_needed

LETTERS = "aerstlniodpcmhugbkwyfvxzjq"
"""In an order whose beginnings spell many words."""


@dataclass(frozen=True)
class Options:
    blocks: int = 8
    min_towers: int = 2
    max_towers: int = 4
    words: int = 5
    min_letters: int = 3
    max_letters: int = 6
    rooms: int = 5
    buckets: int = 2

    def __post_init__(self) -> None:
        at_least(self, blocks=2, min_towers=1, words=1, min_letters=2, rooms=1)
        require(self.blocks <= len(LETTERS), f"there are letters for {len(LETTERS)} blocks")
        for low, high in (("min_towers", "max_towers"), ("min_letters", "max_letters")):
            least = getattr(self, low)
            require(least <= getattr(self, high), f"{low} is above {high}")
            require(least <= self.blocks, f"{low} is above blocks")
        require(self.buckets < self.rooms, "each bucket needs a room that is not the workshop")
        spelled = sum(math.perm(self.blocks, length) for length in self.lengths)
        standing = min(self.max_towers, self.blocks // self.min_letters)
        require(self.words <= spelled - standing, f"the blocks spell only {spelled} words")

    @property
    def lengths(self) -> range:
        """The words' lengths. No word is longer than there are blocks."""
        return range(self.min_letters, min(self.max_letters, self.blocks) + 1)


def tower(blocks: str) -> list[Atom]:
    """The facts of a tower on the table, given from the top down."""
    stacked = [("on", top, below) for top, below in pairwise(blocks)]
    return [("clear", blocks[0]), *stacked, ("on-table", blocks[-1])]


def _command(action: Atom) -> str:
    match action:
        case ("walk", _, room):
            return f"walk to {room}"
        case ("stack", _, below):
            return f"stack on {below}"
        case ("put-down" | "take-bucket" as name, _):
            return name
    return f"{action[0]} {action[1]}"


class PaintedBlocks(GeneratedWorld[Options]):
    name = "painted-blocks"
    id = "cpenv/PaintedBlocks-v0"
    domain_folder = ASSETS / name
    option_type = Options
    relaxation_decides = True

    def set_up(self) -> None:
        options = self.options
        self.check_size(options.rooms * (options.rooms + options.blocks))
        self.blocks = blocks = sorted(LETTERS[: options.blocks])
        self.rooms = rooms = numbered("room", options.rooms)
        known = (ASSETS / PaintedBlocks.name / "words.txt").read_text().split()
        self._words = {
            length: [word for word in known if len(word) == length and set(word) <= set(blocks)]
            for length in options.lengths
        }
        towers: list[Atom] = [(name, b) for name in ("clear", "on-table") for b in blocks]
        towers += [("on", *pair) for pair in permutations(blocks, 2)]
        house: list[Atom] = [(n, r) for n in ("painter-in", "workshop", "bucket-in") for r in rooms]
        house += [("door", *pair) for pair in permutations(rooms, 2)]
        arm = [f"{verb} {b}" for verb in ("pick-up", "unstack", "stack on") for b in blocks]
        painter = [*(f"walk to {r}" for r in rooms), "take-bucket", *(f"paint {b}" for b in blocks)]
        self.ground(
            {"block": blocks, "room": rooms},
            [("arm-empty",)],
            towers + house,
            [Commands([*arm, "put-down"], _command), Commands(painter, _command)],
        )
        self.encoding = self.fact_encoding(options.words, towers)
        self.bound = moves_needed
        self.max_cycles = max(DEFAULT_CYCLES, 8 * options.blocks)

    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        options = self.options
        pile = "".join(dice.shuffled(self.blocks))
        count = dice.between(options.min_towers, min(options.max_towers, len(pile)))
        cuts = sorted(dice.sample(range(1, len(pile)), count - 1))
        towers = [pile[first:end] for first, end in pairwise([0, *cuts, len(pile)])]
        workshop, *others = dice.sample(self.rooms, 1 + options.buckets)
        atoms = [atom for blocks in towers for atom in tower(blocks)]
        atoms += random_graph(dice, "door", self.rooms, 0)
        atoms += [("workshop", workshop), ("painter-in", dice.choice(self.rooms))]
        atoms += [("bucket-in", room) for room in others]
        words = list[str]()
        taken = set(towers)
        while len(words) < options.words:
            length = dice.choice(options.lengths)
            real = [word for word in self._words[length] if word not in taken]
            word = dice.choice(real) if real else "".join(dice.sample(self.blocks, length))
            if word not in taken:
                taken.add(word)
                words.append(word)
        return atoms, [tower(word) for word in words]

    def goal_name(self, task: Task, goal: int) -> str:
        return "".join(atom[1] for atom in self.goal_atoms(task, goal)[1:]).upper()

    def towers(self, state: State) -> list[list[str]]:
        """Each tower from the table up."""
        facts = self.facts(state)
        above = {below: top for top, below in facts["on"]}
        towers = [[block] for (block,) in facts["on-table"]]
        for blocks in towers:
            while blocks[-1] in above:
                blocks.append(above[blocks[-1]])
        return towers

    def text(self, task: Task, state: State) -> str:
        facts = self.facts(state)
        towers = self.towers(state)

        def show(block: str) -> str:
            return f"#{block.upper()}#" if (block,) in facts["painted"] else f"[{block.upper()}]"

        lines = [f"arm: {show(facts['holding'][0][0]) if facts['holding'] else 'empty'}"]
        for level in reversed(range(max(map(len, towers)))):
            row = [show(blocks[level]) if level < len(blocks) else "   " for blocks in towers]
            lines.append(" ".join(row).rstrip())
        lines.append("=" * (4 * len(towers) - 1) + "  #X# is painted")
        painter = "painter with a bucket" if facts["carrying"] else "painter"
        things = {"workshop": "workshop", "bucket-in": "bucket", "painter-in": painter}
        for room in self.rooms:
            here = [name for predicate, name in things.items() if (room,) in facts[predicate]]
            doors = " ".join(listing(facts["door"], room))
            lines.append(f"{room} (to {doors}): {', '.join(here) or 'empty'}")
        words = (f"{goal} {self.goal_name(task, goal)}" for goal in range(len(task.goals)))
        return "\n".join([*lines, f"words: {', '.join(words)}"])


@dataclass(frozen=True)
class HardOptions(Options):
    blocks: int = 12
    min_towers: int = 8
    max_towers: int = 10
    words: int = 6
    max_letters: int = 4
    rooms: int = 4
    buckets: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, words=2, buckets=1)


class PaintedBlocksHard(PaintedBlocks):
    """The painter has one try, and the words share few blocks."""

    name = "painted-blocks-hard"
    id = "cpenv/PaintedBlocksHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
