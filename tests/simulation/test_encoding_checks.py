"""A world whose encoding points outside its observation is refused before a kernel runs."""

import copy

import numpy as np
import pytest

import cpenv


def with_cell(field, value):
    def change(encoding):
        encoding.cells = encoding.cells.copy()
        encoding.cells[field][3] = value

    return change


def with_method(name, result):
    return lambda encoding: setattr(encoding, name, lambda task: result)


@pytest.mark.parametrize("make", [cpenv.parallel_env, cpenv.vector_parallel_env])
@pytest.mark.parametrize(
    "change",
    [
        with_cell("first", 10**9),
        with_cell("first", -500),
        with_cell("count", 2**31 - 1),
        with_cell("trail", -2),
        lambda encoding: setattr(encoding, "cells", encoding.cells[:-1]),
        with_method("start", np.zeros(3, np.uint8)),
        with_method("anchors", np.full(10, 1200, np.int32)),
    ],
)
def test_a_broken_encoding_is_refused(make, change):
    world = copy.copy(cpenv.load_world("police-control"))
    world.encoding = copy.copy(world.encoding)
    change(world.encoding)
    with pytest.raises(cpenv.InputError, match="the encoding of police-control is broken"):
        make(world, tasks=[0]).reset()


def test_the_episode_checks_its_commands_too():
    env = cpenv.parallel_env("paper-example")
    env.reset(seed=0)
    for commands in ((10**9, 0), (0, -1)):
        with pytest.raises(cpenv.InputError, match="not both in their spaces"):
            env.episode.step(*commands)
