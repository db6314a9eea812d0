"""Human resources: its generator, commands and text view."""

from dataclasses import dataclass
from itertools import pairwise, permutations, product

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
    universities: int = 10
    extra_edges: int = 3
    graduates: int = 50
    teams: int = 4
    slots: int = 5
    bins: int = 10
    candidates: int = 5

    def __post_init__(self) -> None:
        at_least(self, universities=1, teams=1, slots=1, bins=2, candidates=1)
        room_for_edges(self.universities, self.extra_edges, "extra_edges")
        require(self.candidates <= self.graduates, "candidates is above graduates")


def _command(action: Atom) -> str:
    match action:
        case ("contact", known, new):
            return f"contact {new} through {known}"
        case ("schedule" | "book" as verb, graduate, slot, _):
            return f"{verb} {graduate} in {slot}"
        case ("hire", graduate, team, *_):
            return f"hire {graduate} for {team}"
        case ("visit", _, university):
            return f"visit {university}"
        case ("thwart", _):
            return "thwart"
    return f"{action[0]} {action[1]}"


class HumanResources(GeneratedWorld[Options]):
    name = "human-resources"
    id = "cpenv/HumanResources-v0"
    domain_folder = ASSETS / name
    option_type = Options
    relaxation_decides = True

    def set_up(self) -> None:
        options = self.options
        per_student = 2 * options.slots + options.teams * options.bins
        self.check_size(
            options.universities * (2 * options.universities + options.graduates * per_student)
        )
        self.universities = universities = numbered("u", options.universities)
        self.graduates = graduates = numbered("g", options.graduates)
        self.teams = teams = numbered("team", options.teams)
        self.slots = slots = numbered("slot", options.slots)
        self.bins = bins = numbered("bin", options.bins)
        # Of ten bins, salaries lie in 3 to 9 and budgets start in 0 to 4. Other sizes scale.
        salaries = bins[3 * len(bins) // 10 :]
        self._budgets = bins[: len(bins) // 2]
        optional: list[Atom] = [("neighbour", *pair) for pair in permutations(universities, 2)]
        optional += product(["contacted", "rival-at"], universities)
        traits = {"studies": universities, "salary": salaries, "free-slot": slots, "accepts": teams}
        self._traits = [
            [list(product([trait], [graduate], values)) for trait, values in traits.items()]
            for graduate in graduates
        ]
        """For each graduate and trait, the atoms to draw from."""
        optional += (atom for traits in self._traits for atoms in traits for atom in atoms)
        optional += product(["covers"], teams, self._budgets)
        company = [f"contact {new} through {old}" for new, old in permutations(universities, 2)]
        company += [f"schedule {graduate} in {slot}" for graduate in graduates for slot in slots]
        company += [f"interview {graduate}" for graduate in graduates]
        company += [f"raise-budget {team}" for team in teams]
        company += [f"hire {graduate} for {team}" for graduate in graduates for team in teams]
        rival = [*(f"visit {university}" for university in universities), "thwart"]
        rival += [f"book {graduate} in {slot}" for graduate in graduates for slot in slots]
        people = {"university": universities, "graduate": graduates, "team": teams}
        self.ground(
            people | {"slot": slots, "bin": bins},
            [("next", *pair) for pair in pairwise(bins)],
            optional,
            [Commands(company, _command), Commands(rival, _command)],
        )
        self.encoding = self.fact_encoding(options.candidates, [("hired", g) for g in graduates])
        self.max_cycles = max(DEFAULT_CYCLES, 2 * (options.universities + options.bins))

    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        universities = self.universities
        atoms = random_graph(dice, "neighbour", universities, self.options.extra_edges)
        atoms += [("contacted", dice.choice(universities)), ("rival-at", dice.choice(universities))]
        for team in self.teams:
            budget = dice.below(len(self._budgets))
            atoms += [("covers", team, amount) for amount in self._budgets[: budget + 1]]
        for studies, salaries, *one_or_two in self._traits:
            atoms += (dice.choice(studies), dice.choice(salaries))
            for choices in one_or_two:
                if dice.below(2) and len(choices) > 1:
                    atoms += dice.sample(choices, 2)
                else:
                    atoms.append(dice.choice(choices))
        candidates = dice.sample(self.graduates, self.options.candidates)
        return atoms, [[("hired", graduate)] for graduate in candidates]

    def goal_name(self, task: Task, goal: int) -> str:
        return f"hire {self.goal_atoms(task, goal)[0][1]}"

    def text(self, task: Task, state: State) -> str:
        facts = self.facts(state)
        lines = []
        marks = {"contacted": "contact", "thwarted": "thwarted", "rival-at": "RIVAL"}
        for university in self.universities:
            here = [mark for name, mark in marks.items() if (university,) in facts[name]]
            near = " ".join(listing(facts["neighbour"], university))
            lines.append(f"{university} (to {near}): {', '.join(here) or '-'}")
        budgets = (f"{team} {listing(facts['covers'], team)[-1]}" for team in self.teams)
        lines.append(f"budgets: {', '.join(budgets)}")
        for goal in range(len(task.goals)):
            graduate = self.goal_atoms(task, goal)[0][1]
            details = [
                f"{name} {' '.join(listing(facts[name], graduate)) or '-'}"
                for name in ("studies", "free-slot", "accepts", "salary")
            ]
            details += [s for s in ("scheduled", "interviewed", "hired") if (graduate,) in facts[s]]
            lines.append(f"candidate {goal}, {graduate}: {', '.join(details)}")
        return "\n".join(lines)


@dataclass(frozen=True)
class HardOptions(Options):
    universities: int = 16
    extra_edges: int = 8
    candidates: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, candidates=2)


class HumanResourcesHard(HumanResources):
    """The rival can thwart or book only once, among more candidates."""

    name = "human-resources-hard"
    id = "cpenv/HumanResourcesHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
