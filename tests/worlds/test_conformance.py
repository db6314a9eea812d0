"""`cpenv.check_world` passes the example, and finds each mistake that an author may make."""

import random
from dataclasses import dataclass
from pathlib import Path

import pytest

import cpenv
from cpenv.authoring import Commands, GeneratedWorld
from cpenv.conformance import ConformanceError
from cpenv.envs.vector import BatchedEnv

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "network-intruder"
DOORS = ["north", "south", "east", "west", "up", "down"]
DOMAINS = {
    "seeker": """(define (domain burglar) (:types door)
      (:predicates (key) (fits ?d - door) (open ?d - door) (barred ?d - door))
      (:action unlock :parameters (?d - door)
        :precondition (and (key) (fits ?d) (not (barred ?d))) :effect (and (open ?d) (not (key))))
      (:action force :parameters (?d - door)
        :precondition (and (key) (barred ?d) (open ?d)) :effect (not (barred ?d))))""",
    "preventer": """(define (domain porter) (:types door)
      (:predicates (barred ?d - door) (near ?d - door))
      (:action bar :parameters (?d - door) :precondition (near ?d) :effect (barred ?d))
      (:action leave :parameters (?d - door) :precondition (near ?d) :effect (not (near ?d))))""",
}


@pytest.fixture(scope="module")
def doors(tmp_path_factory):
    """A sound world with no options, whose tasks have one or two goals."""
    folder = tmp_path_factory.mktemp("doors")
    for agent, text in DOMAINS.items():
        (folder / f"{agent}.pddl").write_text(text)

    class Doors(GeneratedWorld):
        name, domain_folder, commands = "doors", folder, None

        def set_up(self):
            optional = [*(("fits", door) for door in DOORS), ("near", "north")]
            self.ground({"door": DOORS}, [("key",)], optional, self.commands)
            self.encoding = self.fact_encoding(2, [("open", door) for door in DOORS])

        def generate(self, dice):
            return self.with_goals(dice.sample(DOORS, dice.between(1, 2)))

        def with_goals(self, chosen, *more):
            atoms = [*(("fits", door) for door in chosen), ("near", "north"), *more]
            return atoms, [[("open", door)] for door in chosen]

    return Doors


def test_a_sound_world_passes(doors):
    cpenv.check_world(doors, second_process=False)
    world = cpenv.load_world(doors)
    assert {len(world.task(number).goals) for number in range(10)} == {1, 2}
    assert (world.id, world.relaxation_decides) == ("cpenv/Doors-v0", False)


def test_the_example_passes(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    from network_intruder import NetworkIntruder

    cpenv.check_world(NetworkIntruder, tasks=3, servers=2)


def generating(function):
    return {"generate": lambda self, dice: function(self)}


ONE_COMMAND = Commands(["act"], lambda action: "act")
MISTAKES = {
    "differs from call to call": generating(
        lambda self: self.with_goals(["up"], *[("fits", d) for d in DOORS if random.random() < 0.5])
    ),
    "two candidate goals are the same": generating(lambda self: self.with_goals(["up", "up"])),
    r"goal 0, \(open up\), has no plan": generating(lambda self: ([], [[("open", "up")]])),
    "is true at the start": generating(lambda self: self.with_goals(["up"], ("open", "up"))),
    "there is no candidate goal": generating(lambda self: ([], [])),
    "3 goals, but fact_encoding was given 2": generating(lambda self: self.with_goals(DOORS[:3])),
    r"asks for \(key\), which fact_encoding": generating(lambda self: ([], [[("key",)]])),
    r"\(fits roof\) is not one of": generating(lambda self: self.with_goals(["roof"])),
    r"lacks the action \(force up\)": generating(
        lambda self: self.with_goals(["south"], ("barred", "up"), ("open", "up"))
    ),
    "max_cycles must be more than 1": {"max_cycles": 1},
    "share a command, and one state allows both": {"commands": [ONE_COMMAND, ONE_COMMAND]},
    "ZeroDivisionError": {"text": lambda self, task, state: 1 / 0},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(doors, message):
    with pytest.raises(ConformanceError, match=rf"^doors, task \d: .*{message}"):
        cpenv.check_world(type("Wrong", (doors,), MISTAKES[message]), second_process=False)


def test_a_false_promise_about_the_relaxation_is_found(doors, tmp_path):
    """With the way round barred, only the key is left, and it opens one of the two doors."""
    climb = (
        "(:action climb :parameters (?d - door) :precondition (not (barred ?d)) :effect (open ?d))"
    )
    seeker = DOMAINS["seeker"].replace(" (not (barred ?d))) :effect", ") :effect")
    (tmp_path / "seeker.pddl").write_text(seeker[:-1] + climb + ")")

    class TwoDoors(doors):
        domain_folder = tmp_path

        def set_up(self):
            near = [(predicate, door) for predicate in ("fits", "near") for door in DOORS[:2]]
            self.ground({"door": DOORS}, [("key",), *near, ("barred", "south")], [], None)
            self.encoding = self.fact_encoding(1, [("open", door) for door in DOORS])

        def generate(self, dice):
            return [], [[("open", door) for door in DOORS[:2]]]

    cpenv.check_world(TwoDoors, second_process=False)
    with pytest.raises(ConformanceError, match="relaxation_decides must be False"):
        cpenv.check_world(type("Rash", (TwoDoors,), {"relaxation_decides": True}))


def test_a_generator_that_loops_over_a_set_is_found(doors):
    def generate(self, dice):
        return self.with_goals(dice.sample(list(set(DOORS)), 2))

    with pytest.raises(ConformanceError, match="another process gets other tasks"):
        cpenv.check_world(type("Unordered", (doors,), {"generate": generate}))


def test_an_unchecked_world_is_refused_clearly_when_it_is_played(doors):
    with pytest.raises(cpenv.InputError, match=r"doors: set_up must call self\.ground"):
        cpenv.load_world(type("Empty", (doors,), {"set_up": lambda self: None}))
    stuck = type("Stuck", (doors,), generating(lambda self: ([], [[("open", "up")]])))
    with pytest.raises(cpenv.InputError, match="task 0 of doors: candidate goal 0 has no plan"):
        cpenv.evaluate(stuck, "passive", episodes=1, jobs=1)
    with pytest.raises(cpenv.InputError, match="task 4 of doors: a candidate goal has no plan"):
        BatchedEnv(1, stuck, tasks=[4]).reset(seed=0)


def test_an_option_may_be_a_text_or_a_truth_value(doors):
    @dataclass(frozen=True)
    class Options:
        style: str = "plain"
        locked: bool = False

    kind = type("Styled", (doors,), {"option_type": Options})
    assert cpenv.load_world(kind, locked=True).settings == {"style": "plain", "locked": True}
    with pytest.raises(cpenv.InputError, match="style must be a text"):
        cpenv.load_world(kind, style=3)
