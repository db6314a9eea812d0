"""How a search makes the successors of a state, and finds those that it has seen before."""

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    bit,
    clear_bit,
    inner,
    set_bit,
    signed,
    trailing_zeros,
    unsigned,
)
from cpenv.planning.preprocessing.subtask import Subtask, adds, deletes, preconditions, triggered
from cpenv.planning.search.search_space import NO_NODE, SearchSpace


@inner
def applies(task: Subtask, operator: int, state: Array) -> bool:
    """Whether an operator's preconditions hold in a packed state of atoms."""
    for atom in preconditions(task, operator):
        if not bit(state, signed(atom)):
            return False
    return True


@inner
def list_applicable(task: Subtask, state: Array, successors: Array) -> tuple[int, int]:
    """List the operators that apply in a state. Returns their number, and how many were tested."""
    size = tested = 0
    for word in range(len(state)):
        atoms = state[word]
        while atoms:
            for operator in triggered(task, 64 * word + signed(trailing_zeros(atoms))):
                successors[size].operator = operator
                size += applies(task, signed(operator), state)
                tested += 1
            atoms &= atoms - ONE
    return size, tested


@inner
def find_node(space: SearchSpace, node: int) -> int:
    """The earlier node with the same state as a node. If there is none, file it and return it."""
    states = space.states
    code = space.nodes[node].hash
    last_slot = unsigned(len(space.slots) - 1)
    slot = unsigned(code) & last_slot
    while space.slots[slot] != NO_NODE:
        other = unsigned(space.slots[slot])
        if space.nodes[other].hash == code:
            difference = np.uint64(0)
            for word in range(states.shape[1]):
                difference |= states[other, word] ^ states[node, word]
            if not difference:
                return signed(other)
        slot = unsigned(slot + 1) & last_slot
    space.slots[slot] = node
    return node


@inner
def successor(task: Subtask, space: SearchSpace, node: int, operator: int) -> int:
    """The node of the state after an operator: the next free one if that state is new."""
    fresh = space.progress[0].nodes
    state = space.states[fresh]
    code = space.nodes[node].hash
    for word in range(len(state)):
        state[word] = space.states[node, word]
    for atom in deletes(task, operator):
        code ^= task.atoms[atom].code * np.uint64(bit(state, signed(atom)))
        clear_bit(state, signed(atom))
    for atom in adds(task, operator):
        code ^= task.atoms[atom].code * np.uint64(not bit(state, signed(atom)))
        set_bit(state, signed(atom))
    space.nodes[fresh].hash = code
    return find_node(space, fresh)
