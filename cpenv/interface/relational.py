"""A world's observation as atoms over objects, and its commands as action schemas with arguments.

A world is grounded once, so this structure is the same in all its tasks. A network that has weights
only for each predicate and each schema can therefore play any size of the world.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, unknown
from cpenv.interface.camera_encoding import CameraEncoding
from cpenv.interface.encoding import Encoding, FactEncoding, RelationalEncoding, ShownAtom
from cpenv.strips.game import NO_OP_NAME, Game
from cpenv.strips.lifted import EQUALS, Atom, Domain, Scenario, Situation
from cpenv.strips.sight import changed_by
from cpenv.strips.state import AGENTS, NO_OP, PREVENTER, SEEKER

__all__ = ["LegalCommands", "Relation", "RelationalStructure", "TrueAtoms"]

TYPE = "type "
"""How the predicates of types begin. An object exists where it has one."""
ALWAYS = -1
"""In place of a cell, for an atom that is true in every state of every task."""


class Relation(NamedTuple):
    """All the atoms of one predicate that can be true, and where an observation shows each."""

    objects: Array
    """One row for each atom, with the numbers of its arguments."""
    cells: Array
    """For each atom, its cell in the flattened observation, or -1 if it is always true."""
    values: Array
    """For each atom, the value that its cell has while it is true."""


class TrueAtoms(NamedTuple):
    """The atoms of one predicate that are true in a batch of observations."""

    rows: Array
    """For each atom, the observation in which it is true."""
    objects: Array
    """One row for each atom, with the numbers of its arguments."""


class LegalCommands(NamedTuple):
    """The legal commands that stand for one action schema in a batch of observations."""

    rows: Array
    """For each command, the observation in which it is legal."""
    commands: Array
    """For each command, its number in the action space."""
    objects: Array
    """One row for each command, with the numbers of its ground action's arguments."""


class _GroundActions(NamedTuple):
    """An agent's ground actions in the order of their commands, from the no-op on."""

    first: Array
    """Command c has the actions `first[c]` up to `first[c + 1]`."""
    schemas: Array
    objects: Array
    cells: Array
    """With `values` and `wanted`: each precondition that the observation shows, padded."""
    values: Array
    wanted: Array


class RelationalStructure:
    """What each cell of an agent's plain observation, and each of its commands, is about.

    Args:
        game: A world's `game`.
        encoding: The same world's `encoding`.
        agent: `"preventer"` or `"seeker"`.

    Attributes:
        objects: The name of each object. The candidate goals are objects too, and come last.
        first_goal: The number of the first object that is a candidate goal. A goal that a task
            does not have occurs in none of its true atoms.
        relations: The atoms of each predicate. Beside the domain's own predicates `p`, static
            ones included, there are `type t`, `start p`, `goal p` and `goal not p`. In a set of
            task folders, `type t` is true only of the objects of the folder that is played.
        schemas: The number of arguments of each of the agent's action schemas, from `no-op` on.
        identifying: The predicates whose true atoms tell which objects and goals a task has.

    Raises:
        InputError: If the agent is unknown, or the encoding does not say what its cells show.
    """

    def __init__(self, game: Game, encoding: Encoding, agent: str = PREVENTER) -> None:
        if agent not in AGENTS:
            raise unknown("agent", agent, AGENTS)
        if not isinstance(encoding, RelationalEncoding):
            raise InputError(
                f"the encoding {type(encoding).__name__} has no method shown_atoms, "
                "so its observations cannot be read as atoms"
            )
        self._size = encoding.high.size
        if agent == SEEKER:
            self._size += int(np.prod(encoding.mark_shape))
        shown = [each for each in encoding.shown_atoms(game) if each.cell < self._size]
        static = [ShownAtom(atom, ALWAYS) for atom in _static_atoms(game)]
        declared = dict.fromkeys(name for each in static for name in each.atom[1:])
        named = dict.fromkeys(name for each in shown for name in each.atom[1:])
        self.objects = tuple(declared | named)
        self.first_goal = len(declared)
        number = {name: index for index, name in enumerate(self.objects)}
        self._folders = _Folders.of(game, encoding)
        atoms = self._folders.own_atoms([*static, *shown]) if self._folders else [*static, *shown]
        self.relations: Mapping[str, Relation] = _relations(atoms, number)
        self._partly_static = {
            name for name, each in self.relations.items() if ALWAYS in each.cells
        }
        self.identifying = {
            name
            for name, each in self.relations.items()
            if name.startswith(TYPE) or each.objects.max(initial=0) >= self.first_goal
        }
        names = _schema_names(game, agent)
        self.schemas: Mapping[str, int] = {NO_OP_NAME: 0} | {
            name: len(game.schemas[schema].parameters) for schema, name in names.items()
        }
        places = {schema: list(self.schemas).index(name) for schema, name in names.items()}
        if isinstance(encoding, CameraEncoding):
            # The mask is true, but the observation may be out of date about these facts.
            doubtful = set(game.atoms(changed_by(game, SEEKER))) if agent == PREVENTER else set()
            shown = [each for each in shown if each.atom not in doubtful]
        self._actions = _ground_actions(game, agent, places, shown, number)

    def true_atoms(self, observations: Array) -> dict[str, TrueAtoms]:
        """Read a batch of observations as atoms.

        Args:
            observations: One observation a row. Padding and planning features are ignored.

        Returns:
            The true atoms of every predicate in `relations`.
        """
        cells = self._flattened(observations)
        found = {}
        types = self._folders.true_types(cells) if self._folders else {}
        for name, relation in self.relations.items():
            true = cells.take(relation.cells, axis=1) == relation.values
            if name in self._partly_static:
                true |= relation.cells == ALWAYS
            true = types.get(name, true)
            rows, atoms = np.divmod(np.flatnonzero(true), len(relation.cells))
            found[name] = TrueAtoms(rows, relation.objects.take(atoms, axis=0))
        return found

    def legal_commands(self, observations: Array, masks: Array) -> dict[str, LegalCommands]:
        """Find the ground action that each legal command stands for, such as a move for `north`.

        Args:
            observations: One observation a row.
            masks: The action mask of each observation.

        Returns:
            The legal commands of every schema in `schemas`.

        Raises:
            InputError: If the arrays do not have the shapes of this world's, or a mask allows a
                command that its observation rules out.
        """
        cells = self._flattened(observations)
        actions = self._actions
        masks = np.asarray(masks)
        count = len(actions.first) - 1
        if masks.ndim != 2 or len(masks) != len(cells) or masks.shape[1] < count:
            raise InputError(f"the masks must have shape {(len(cells), count)}, not {masks.shape}")
        rows, commands = masks[:, :count].nonzero()
        # Try every ground action of every legal command against the observation.
        sizes = np.diff(actions.first)[commands]
        owner = np.repeat(np.arange(len(commands)), sizes)
        tried = np.arange(len(owner)) + (actions.first[commands] - sizes.cumsum() + sizes)[owner]
        for column in range(actions.cells.shape[1]):
            seen = cells[rows[owner], actions.cells[tried, column]] == actions.values[tried, column]
            holds = seen == actions.wanted[tried, column]
            owner = owner[holds]
            tried = tried[holds]
        chosen = np.full(len(commands), -1)
        chosen[owner] = tried
        if (chosen < 0).any():
            raise InputError(
                f"a mask allows command {commands[chosen.argmin()]}, which its observation rules "
                "out: pass each observation with its own mask"
            )
        found = {}
        for schema, (name, arity) in enumerate(self.schemas.items()):
            own = actions.schemas[chosen] == schema
            objects = actions.objects[chosen[own], :arity]
            found[name] = LegalCommands(rows[own], commands[own], objects)
        return found

    def _flattened(self, observations: Array) -> Array:
        batch = np.asarray(observations)
        size = int(np.prod(batch.shape[1:]))
        if batch.ndim < 2 or size < self._size:
            raise InputError(
                f"expected a batch of observations with {self._size:,} cells in each row, "
                f"not an array of shape {batch.shape}"
            )
        return batch.reshape(len(batch), size)


class _Folders:
    """Keeps the atoms of a set's game to those that the folder of an observation has by itself."""

    def __init__(self, game: Game, encoding: FactEncoding, folders: Sequence[Scenario]) -> None:
        self._lasting = slice(game.dynamic_facts, encoding.high.size)
        starts = [encoding.start(task)[self._lasting].tobytes() for task in encoding.tasks]
        self._numbers = {start: number for number, start in reversed(list(enumerate(starts)))}
        declared = {*folders[0].seeker.predicates, *folders[0].preventer.predicates, EQUALS}
        self._guards = {
            name for each in game.domains.values() for name in each.predicates
        } - declared
        typed = [set(_type_atoms([f.seeker, f.preventer], f.situation)) for f in folders]
        self._types = sorted(set().union(*typed))
        self._has = {
            name: np.array([[atom in own for atom in atoms] for own in typed])
            for name, group in groupby(self._types, key=itemgetter(0))
            for atoms in [list(group)]
        }

    @classmethod
    def of(cls, game: Game, encoding: object) -> "_Folders | None":
        if isinstance(encoding, CameraEncoding):
            encoding = encoding.plain
        if not isinstance(encoding, FactEncoding):
            return None
        folders = [task.folder for task in encoding.tasks if task.folder]
        return cls(game, encoding, folders) if folders else None

    def own_atoms(self, atoms: Sequence[ShownAtom]) -> list[ShownAtom]:
        """Without the guards that merging has added, and with each folder's own types."""
        left_out = {*self._guards, *(a.atom[0] for a in atoms if a.atom[0].startswith(TYPE))}
        kept = [each for each in atoms if each.atom[0] not in left_out]
        return [*(ShownAtom(atom, ALWAYS) for atom in self._types), *kept]

    def true_types(self, cells: Array) -> dict[str, Array]:
        """For each type, whether each observation has each of its atoms."""
        lasting = cells[:, self._lasting].astype(np.uint8)
        folders = [self._numbers.get(row.tobytes(), 0) for row in lasting]
        return {name: has[folders] for name, has in self._has.items()}


def _type_atoms(domains: Iterable[Domain], situation: Situation) -> list[Atom]:
    types = {name: kind for domain in domains for name, kind in domain.constants.items()}
    return [(f"{TYPE}{kind}", name) for name, kind in {**types, **situation.objects}.items()]


def _static_atoms(game: Game) -> list[Atom]:
    """Each object's type, and then the atoms that grounding compiled away."""
    compiled_away = sorted(atom for atom in game.fixed if atom not in game.fact_number)
    return [*_type_atoms(game.domains.values(), game.situation), *compiled_away]


def _relations(atoms: Sequence[ShownAtom], number: Mapping[str, int]) -> dict[str, Relation]:
    by_predicate = defaultdict(list)
    for shown in atoms:
        by_predicate[shown.atom[0]].append(shown)
    return {
        predicate: Relation(
            objects=np.array([[number[name] for name in each.atom[1:]] for each in own], np.int64),
            cells=np.array([each.cell for each in own]),
            values=np.array([each.value for each in own], np.uint8),
        )
        for predicate, own in sorted(by_predicate.items())
    }


def _schema_names(game: Game, agent: str) -> dict[int, str]:
    """The name of each schema of an agent that has ground actions. Only variants share one."""
    used = {game.schema_of[action] for action in game.actions_of[agent]}
    first = 0 if agent == SEEKER else len(game.domains[SEEKER].schemas)
    names = dict[int, str]()
    count = Counter([NO_OP_NAME])
    for number, schema in enumerate(game.domains[agent].schemas, first):
        is_variant = number > first and game.origins[number] == game.origins[number - 1]
        if not is_variant:
            count[schema.name] += 1
        if number in used:
            is_first = count[schema.name] == 1
            names[number] = schema.name if is_first else f"{schema.name} {count[schema.name]}"
    return names


def _ground_actions(
    game: Game,
    agent: str,
    schemas: Mapping[int, int],
    shown: Sequence[ShownAtom],
    number: Mapping[str, int],
) -> _GroundActions:
    place = {game.fact_number[each.atom]: each for each in shown if each.atom in game.fact_number}
    actions = sorted(game.actions_of[agent], key=game.command_of.__getitem__)
    commands = [NO_OP, *(game.command_of[action] for action in actions)]
    tests = [[lit for lit in game.table.row(action)[0] if lit >> 1 in place] for action in actions]
    arity = max((len(game.actions[action]) - 1 for action in actions), default=0)
    shape = (len(commands), max(map(len, tests), default=0))
    # The padding asks that cell 0 is not -1, which always holds.
    table = _GroundActions(
        first=np.searchsorted(commands, np.arange(len(game.commands[agent]) + 1)),
        schemas=np.array([0, *(schemas[game.schema_of[a]] for a in actions)]),
        objects=np.zeros((len(commands), arity), np.int64),
        cells=np.zeros(shape, np.int64),
        values=np.full(shape, -1, np.int16),
        wanted=np.zeros(shape, bool),
    )
    for row, (action, literals) in enumerate(zip(actions, tests, strict=True), 1):
        arguments = [number[name] for name in game.actions[action][1:]]
        table.objects[row, : len(arguments)] = arguments
        for column, literal in enumerate(literals):
            _, table.cells[row, column], table.values[row, column] = place[literal >> 1]
            table.wanted[row, column] = not literal & 1
    return table
