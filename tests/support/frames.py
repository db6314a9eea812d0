"""Episodes to draw, and their frames as pixels."""

from dataclasses import replace
from functools import cache

import numpy as np

import cpenv
from cpenv.evaluation.playing.episodes import scenes
from cpenv.rendering import Renderer
from cpenv.rendering.frame import Painter
from cpenv.rendering.pixels import pixels
from cpenv.strips.lifted import Condition, Domain, Scenario, Schema, Situation

LONG = "a-rather-long-name-that-somebody-gave-to-thing"


def corridors(places=20):
    """A user's world with long names: a walker in a star of corridors that can be locked."""
    names = ["hall", *(f"{LONG}-{number}" for number in range(places))]
    at, locked, thing = "stands-patiently-in", "locked", ("object",)
    needs = (Condition((at, "hall")), Condition((locked, "?to"), False))
    walk = Schema("walk-briskly-to", (("?to", thing),), needs, ((at, "?to"),), ((at, "hall"),))
    ready = Schema("get-ready", (), (), (("ready",),), ())
    finish = Schema("finish", (), (Condition(("ready",)),), (("finished",),), ())
    walk = replace(walk, precondition=(*needs, Condition(("finished",))))
    lock = Schema("lock", (("?door", thing),), (), ((locked, "?door"),), ())
    predicates = {at: (thing,), locked: (thing,), "ready": (), "finished": ()}
    return Scenario(
        Domain("corridors", {}, {"hall": "object"}, predicates, (ready, finish, walk)),
        Domain("warden", {}, {}, predicates, (lock,)),
        Situation(dict.fromkeys(names[1:], "object"), frozenset({(at, "hall")})),
        tuple((Condition((at, name)),) for name in names[1:]),
    )


def world_of(name):
    return corridors() if name == "corridors" else name


@cache
def episode(world, number, preventer="adicp-consistent", seeker="optimal", **options):
    env = cpenv.parallel_env(world_of(world), **options)
    policies = cpenv.make_policy("seeker", seeker), cpenv.make_policy("preventer", preventer)
    return list(scenes(env, *policies, number))


def frame(scene):
    return Renderer(scene.world, "rgb_array", 2).render(scene)


def board(scene):
    painter = Painter(scene.world)
    width, height = painter.sheet.size
    return pixels(painter.paint(scene))[16 : 16 + height, 16 : 16 + width]


def differ(first, second):
    return not np.array_equal(first, second)
