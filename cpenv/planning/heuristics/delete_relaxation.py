"""What the delete relaxation tells: reachable literals, and causal landmarks."""

import numpy as np

from cpenv.core.compiled import Array, bit, kernel, set_bit, signed, true_in
from cpenv.planning.preprocessing.subtask import ADD, FIRST_ATOM, PRE, SOLVED, TRUE, USERS, Subtask
from cpenv.strips.game import Game
from cpenv.strips.state import Literal, State
from cpenv.strips.table import ActionTable


def reachable(game: Game, table: ActionTable, state: State) -> tuple[Array, Array]:
    """Which of a table's actions, and which literals, can be reached if nothing is ever lost."""
    actions = np.zeros(len(table.cost), np.bool_)
    literals = np.empty(2 * len(game.facts), np.bool_)
    pending = np.arange(len(actions))
    _reach(table, game.pack(state), 2 * game.dynamic_facts, pending, actions, literals)
    return actions, literals


@kernel
def _reach(
    table: ActionTable, state: Array, static: int, pending: Array, actions: Array, literals: Array
) -> None:
    """An action that lacks a literal from `static` on is dropped, since those never change."""
    for literal in range(len(literals)):
        literals[literal] = true_in(state, literal)
    size, grew = len(pending), True
    while grew:
        before, size, grew = size, 0, False
        for action in pending[:before]:
            waiting = False
            for at in range(table.start[2 * action], table.start[2 * action + 1]):
                if not literals[table.literals[at]]:
                    waiting = True
                    if table.literals[at] >= static:
                        break
            else:
                if waiting:
                    pending[size] = action
                    size += 1
                    continue
                actions[action] = grew = True
                for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                    literals[table.literals[at]] = True


def extract_landmarks(task: Subtask, state: Array, given: Array) -> list[Literal] | None:
    """The causal landmarks of Keyder, Richter and Helmert (2010) with m = 1.

    The literals marked in `given` count as true beside those of the packed `state`. None if the
    goal is out of reach even so.
    """
    atoms = len(task.literal)
    labels = np.zeros((atoms + 1, atoms // 64 + 1), np.uint64)
    stale, landmarks = np.empty(len(task.cost), np.bool_), np.empty(atoms, np.bool_)
    if not _label(task, state, given, labels, stale, landmarks):
        return None
    result: list[Literal] = task.literal[landmarks].tolist()
    return result


@kernel
def _label(
    task: Subtask, state: Array, given: Array, labels: Array, stale: Array, landmarks: Array
) -> bool:
    """Shrink each atom's label to what all its achievers need. A reached atom labels itself."""
    start, items, merged = task.start, task.items, labels[-1]
    for atom in range(len(task.literal)):
        literal = task.literal[atom]
        if atom == TRUE or (atom >= FIRST_ATOM and (true_in(state, literal) or given[literal])):
            set_bit(labels[atom], atom)
    for operator in range(len(stale)):
        stale[operator] = True
    changed = True
    while changed:
        changed = False
        for operator in range(len(stale)):
            ready, stale[operator] = stale[operator], False
            for at in range(start[PRE, operator], start[PRE, operator + 1]):
                ready = ready and bit(labels[items[at]], signed(items[at]))
            if not ready:
                continue
            for word in range(len(merged)):
                merged[word] = 0
                for at in range(start[PRE, operator], start[PRE, operator + 1]):
                    merged[word] |= labels[items[at], word]
            for at in range(start[ADD, operator], start[ADD, operator + 1]):
                atom = signed(items[at])
                label = labels[atom]
                new = differs = not bit(label, atom)
                for word in range(len(merged)):
                    kept = merged[word] if new else merged[word] & label[word]
                    if word == atom >> 6:
                        kept |= np.uint64(1) << np.uint64(atom & 63)
                    differs |= kept != label[word]
                    label[word] = kept
                if differs:
                    changed = True
                    for user in range(start[USERS, atom], start[USERS, atom + 1]):
                        stale[items[user]] = True
    for atom in range(len(task.literal)):
        landmarks[atom] = atom >= FIRST_ATOM and bit(labels[SOLVED], atom)
    return bit(labels[SOLVED], signed(SOLVED))
