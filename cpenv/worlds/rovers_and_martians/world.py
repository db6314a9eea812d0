"""Rovers and martians: its generator, commands and text view."""

from dataclasses import dataclass
from itertools import combinations, cycle, permutations, product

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
    room_for_edges,
)
from cpenv.core.assets import ASSETS


@dataclass(frozen=True)
class Options:
    waypoints: int = 10
    extra_edges: int = 3
    samples: int = 6
    objectives: int = 3
    views: int = 2
    """The waypoints from which each objective is seen."""
    cameras: int = 2
    links: int = 3
    experiments: int = 6

    def __post_init__(self) -> None:
        at_least(self, waypoints=2, samples=1, views=1, links=1, experiments=1)
        room_for_edges(self.waypoints, self.extra_edges, "extra_edges")
        require(self.links <= self.waypoints, "links is above waypoints")
        require(self.views <= self.waypoints, "views is above waypoints")
        require(self.cameras > 0 or not self.objectives, "objectives need a camera")
        pairs = self.samples * (self.samples - 1) // 2 + self.samples * self.objectives
        require(self.experiments <= pairs, f"the results make only {pairs} experiments")


def _command(action: Atom) -> str:
    match action:
        case ("drive" | "leap" as verb, _, waypoint):
            return f"{verb} to {waypoint}"
        case ("take-image", objective, camera, _):
            return f"image {objective} with {camera}"
        case ("jam", _):
            return "jam"
    return f"{action[0]} {action[1]}"


class RoversAndMartians(GeneratedWorld[Options]):
    name = "rovers-and-martians"
    id = "cpenv/RoversAndMartians-v0"
    domain_folder = ASSETS / name
    option_type = Options
    relaxation_decides = True

    def set_up(self) -> None:
        options = self.options
        at_each = 3 * options.samples + (options.objectives + 1) * (options.cameras + 1)
        self.check_size(options.waypoints * (2 * options.waypoints + at_each))
        self.waypoints = waypoints = numbered("w", options.waypoints)
        self.samples = samples = numbered("s", options.samples)
        self.objectives = objectives = numbered("o", options.objectives)
        self.cameras = cameras = numbered("cam", options.cameras)
        optional: list[Atom] = [("path", *pair) for pair in permutations(waypoints, 2)]
        optional += product(["rover-at", "martian-at", "link"], waypoints)
        optional += product(["sample-at"], samples, waypoints)
        optional += product(["visible"], objectives, waypoints)
        optional += product(["calibration-site"], cameras, waypoints)
        rover = [f"drive to {waypoint}" for waypoint in waypoints]
        rover += [f"{verb} {sample}" for verb in ("collect", "analyse") for sample in samples]
        rover += [f"calibrate {camera}" for camera in cameras]
        rover += [f"image {o} with {camera}" for o in objectives for camera in cameras]
        rover += [f"send {result}" for result in samples + objectives]
        martian = [*(f"leap to {w}" for w in waypoints), *(f"steal {s}" for s in samples), "jam"]
        self.ground(
            {"waypoint": waypoints, "sample": samples, "objective": objectives, "camera": cameras},
            [("store-empty",), ("jammer-ready",)],
            optional,
            [Commands(rover, _command), Commands(martian, _command)],
        )
        sent = [("sent", result) for result in samples + objectives]
        self.encoding = self.fact_encoding(options.experiments, sent)
        self.max_cycles = max(DEFAULT_CYCLES, 5 * options.waypoints)

    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        options = self.options
        waypoints = self.waypoints
        atoms = random_graph(dice, "path", waypoints, options.extra_edges)
        atoms += [("rover-at", dice.choice(waypoints)), ("martian-at", dice.choice(waypoints))]
        sites = cycle(dice.shuffled(waypoints))
        atoms += [("sample-at", sample, next(sites)) for sample in self.samples]
        for objective in self.objectives:
            atoms += [("visible", objective, w) for w in dice.sample(waypoints, options.views)]
        atoms += [("calibration-site", camera, dice.choice(waypoints)) for camera in self.cameras]
        atoms += [("link", waypoint) for waypoint in dice.sample(waypoints, options.links)]
        pairs = [*combinations(self.samples, 2), *product(self.samples, self.objectives)]
        experiments = dice.sample(pairs, options.experiments)
        return atoms, [[("sent", result) for result in pair] for pair in experiments]

    def goal_name(self, task: Task, goal: int) -> str:
        return " + ".join(result for _, result in self.goal_atoms(task, goal))

    def text(self, task: Task, state: State) -> str:
        facts = self.facts(state)
        lines = []
        marks = {"rover-at": "ROVER", "martian-at": "MARTIAN", "link": "link"}
        things = {"sample-at": "sample", "visible": "view of", "calibration-site": "calibrates"}
        for waypoint in self.waypoints:
            here = [mark for name, mark in marks.items() if (waypoint,) in facts[name]]
            for name, label in things.items():
                here += [f"{label} {thing}" for thing, place in facts[name] if place == waypoint]
            paths = " ".join(listing(facts["path"], waypoint))
            lines.append(f"{waypoint} (to {paths}): {', '.join(here) or '-'}")
        held = (
            f"{name}: {' '.join(thing for (thing,) in facts[name]) or '-'}"
            for name in ("stored", "calibrated", "have", "sent")
        )
        lines.append(f"{'; '.join(held)}; jammer {'ready' if facts['jammer-ready'] else 'used'}")
        goals = (f"{goal} {self.goal_name(task, goal)}" for goal in range(len(task.goals)))
        return "\n".join([*lines, f"experiments: {', '.join(goals)}"])


@dataclass(frozen=True)
class HardOptions(Options):
    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, experiments=2)


class RoversAndMartiansHard(RoversAndMartians):
    """The martian can steal or jam only once."""

    name = "rovers-and-martians-hard"
    id = "cpenv/RoversAndMartiansHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
