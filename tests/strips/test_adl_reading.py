"""ADL in files and from Python, its limits, and what is said about a task that is no game."""

import json
from pathlib import Path

import naive_adl
import pytest
from helpers import DATA, named
from pddl_samples import DOMAIN, FILES, PROBLEM, TEMPLATE, changed, ground, make_folder, read_texts
from set_samples import VARIED

import cpenv
from cpenv.cli import main
from cpenv.planning import Planner, recognize
from cpenv.strips.lifted import Problem
from cpenv.strips.pddl import (
    read_folder,
    read_problem,
    read_recognition,
    to_unified_planning,
    write_folder,
)

PUBLIC = sorted(path.parent.name for path in DATA.glob("adl/*/domain.pddl"))


def cost(problem):
    task = ground(problem)
    plan = Planner(task).plan(task.initial, task.goals[0])
    return plan and plan.cost


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([*map(str, arguments)])
    return ending.value.code or 0, capsys.readouterr().out


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_task_has_its_cost(name):
    problem = read_problem(
        DATA / "adl" / name / "domain.pddl", DATA / "adl" / name / "problem.pddl"
    )
    assert cost(problem) == json.loads((DATA / "adl" / "expected.json").read_text())[name]


@pytest.mark.parametrize(
    ("goal", "plan"),
    [
        ("(or (has box) (has tin))", ["(ride depot mill)", "(fetch tin mill)"]),
        ("(exists (?p - parcel) (and (has ?p) (in ford)))", 3),
        ("(forall (?p - parcel) (or (has ?p) (exists (?t - town) (and (in ?t) (lies ?p ?t)))))", 3),
        ("(imply (road depot mill) (in ford))", ["(ride depot mill)", "(ride mill ford)"]),
        ("(or (road ford mill) (road mill depot))", None),
    ],
)
def test_the_goal_of_a_plan_may_have_connectives(goal, plan, tmp_path, capsys):
    read_texts(tmp_path, problem=changed(PROBLEM, ("(has box)", goal)))
    _, printed = command(
        capsys, "plan", tmp_path / "domain.pddl", tmp_path / "problem.pddl", "--json"
    )
    found = json.loads(printed)
    assert plan == (len(found["plan"]) if isinstance(plan, int) else found["plan"])


def test_a_candidate_must_come_down_to_literals(tmp_path):
    every = "(forall (?p - parcel) (has ?p))\n(exists (?t - town) (and (road mill ?t) (in ?t)))"
    folder = make_folder(tmp_path / "every", {"hyps.dat": every, "real_hyp.dat": None})
    goals = [[*map(str, goal)] for goal in read_folder(folder).goals]
    assert goals == [["(has box)", "(has tin)"], ["(in ford)"]]
    with pytest.raises(cpenv.InputError, match=r"hyps.dat, line 2: .*a candidate of its own"):
        read_folder(
            make_folder(tmp_path / "either", {"hyps.dat": "(has box)\n(or (has box) (has tin))"})
        )


def test_the_metric_total_time_is_the_length(tmp_path):
    assert (
        cost(
            read_texts(
                tmp_path,
                problem=changed(PROBLEM, ("minimize (total-cost)", "minimize (total-time)")),
            )
        )
        == 2
    )


def test_an_export_keeps_apart_variables_of_one_name(tmp_path):
    drop = "(when (exists (?q - parcel) (has ?q)) (forall (?q - parcel) (not (lies ?q ?t))))"
    domain = changed(DOMAIN, ("(has ?p) ", f"(has ?p) {drop} "))
    scenario = read_folder(make_folder(tmp_path / "written", {"domain.pddl": domain}))
    write_folder(scenario, tmp_path / "exported")
    assert read_folder(tmp_path / "exported") == scenario


def test_too_many_variants_are_refused_before_they_are_built(tmp_path):
    spill = "(has ?p) (forall (?q - parcel) (when (has ?q) (lies ?q ?t))) "
    parcels = [f"p{number}" for number in range(200)]
    lying = " ".join(f"(lies {parcel} mill)" for parcel in parcels[:40])
    problem = changed(
        PROBLEM, ("box tin", " ".join(["box tin", *parcels])), ("(:init", f"(:init {lying}")
    )
    with pytest.raises(
        cpenv.LimitError, match=r"the action 'fetch' has too many variants.*limit variants"
    ):
        ground(read_texts(tmp_path, changed(DOMAIN, ("(has ?p) ", spill)), problem))
    few = read_texts(tmp_path, changed(DOMAIN, ("(has ?p) ", spill)))
    with pytest.raises(cpenv.LimitError, match=r"'fetch' has too many.*limit ground_actions"):
        ground(few, cpenv.Limits(ground_actions=8))


@pytest.mark.filterwarnings("ignore::cpenv.InputWarning")
@pytest.mark.parametrize("seed", range(4))
def test_unified_planning_takes_a_game_there_and_back(seed, tmp_path):
    game = naive_adl.Game(seed)
    scenario = read_folder(game.write(tmp_path))
    seeker, preventer = (
        to_unified_planning(Problem(domain, scenario.situation, scenario.goals[0]))
        for domain in (scenario.seeker, scenario.preventer)
    )
    env = cpenv.parallel_env(cpenv.from_unified_planning(seeker, preventer, [seeker.goals]))
    task, state = env.world.task(0), game.start
    assert Planner(task).graph(task.initial, task.goals[0]).plans[0] == len(
        game.plans(game.goals[0])
    )
    seen = env.reset(seed=0)[0]
    for name in game.plans(game.goals[0])[0]:
        for agent in env.agents:
            names = zip(env.action_names(agent), seen[agent]["action_mask"], strict=True)
            assert {name for name, is_legal in names if is_legal} == {*game.legal(agent, state)}
        seen = env.step({"seeker": env.action_names("seeker").index(name), "preventer": 0})[0]
        state = game.step(state, name, "no-op")[0]
    assert env.outcome == "goal_reached"


def test_in_a_set_a_quantifier_keeps_to_the_objects_of_its_folder(tmp_path):
    careful = "(in ?t) (forall (?q - parcel) (or (has ?q) (exists (?u - town) (lies ?q ?u)))) (lies"
    domain = {"domain.pddl": changed(DOMAIN, ("(in ?t) (lies", careful))}
    folders = [make_folder(tmp_path / name, VARIED[name] | domain) for name in ("t1", "t2", "t3")]
    whole = cpenv.load_world(tmp_path)
    for number, folder in enumerate(folders):
        tasks = whole.task(number), cpenv.load_world(folder).task(0)
        costs = [
            [Planner(task).plan(task.initial, goal).cost for goal in task.goals] for task in tasks
        ]
        assert costs[0] == costs[1]


@pytest.mark.parametrize(
    "spelling",
    [
        "{name} {a} {b}",
        "{n}: ({name} {a} {b})",
        "{n}.000: ({name} {a} {b})  [1.000]",
        "step {n}: {name} {a} {b}",
        "{n}. {name} {a} {b} ; seen",
        "{n}) ({name} {a} {b})",
        "{name} {a} {b} (1)",
        "{name}({a}, {b})",
        '"{n}","{name}","{a}","{b}"',
        "{n}\t{name} {a} {b}",
    ],
)
def test_observations_may_be_written_as_planners_and_people_write_them(spelling, tmp_path):
    rows = enumerate([("RIDE", "depot", "mill"), ("fetch", "box", "ford")])
    text = "\r\n".join(spelling.format(n=n, name=name, a=a, b=b) for n, (name, a, b) in rows)
    problem = read_recognition(make_folder(tmp_path / "other", {"obs.dat": text.encode("utf-16")}))
    assert problem == read_recognition(make_folder(tmp_path / "clean"))
    assert recognize(problem).most_probable == [0]


def test_a_goal_that_seems_to_go_on_in_the_next_line_gets_a_warning(tmp_path):
    with pytest.warns(cpenv.InputWarning, match="hyps.dat, line 2: a comma joins it"):
        read_folder(make_folder(tmp_path, {"hyps.dat": "(has box)\n(has tin),\n(in mill)"}))


@pytest.mark.parametrize(
    ("file", "old", "new", "place"),
    [
        (
            "template.pddl",
            "(total-cost) 0))",
            "(total-cost) 0)",
            r"line 4: .*\(:init.*before \(:goal.* line 8",
        ),
        ("template.pddl", "(road mill ford) ", "(road mill ford ", r"line 5: .*\(road mill ford"),
        ("template.pddl", "parcel)", "parcel", r"line 3: .*\(:objects"),
        (
            "domain.pddl",
            "(in ?t) (lies ?p ?t))",
            "(in ?t) (lies ?p ?t)",
            "line 14: .*':effect' in line 15",
        ),
        ("domain.pddl", "(not (shut ?b))", "(not (shut ?b)", r"line 10: .*\(not"),
    ],
)
def test_a_missing_parenthesis_is_placed(file, old, new, place, tmp_path):
    with pytest.raises(cpenv.InputError, match=f"{file}, {place}"):
        read_folder(make_folder(tmp_path, {file: changed(FILES[file], (old, new))}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {
                "preventer-problem.pddl": changed(
                    FILES["preventer-problem.pddl"], ("(:init", "(:init (shut mill)")
                )
            },
            r"\(shut mill\) is true at the start",
        ),
        (
            {"template.pddl": changed(TEMPLATE, ("(= (toll depot mill) 1)", ""))},
            r"its cost \(toll depot mill\) has no value",
        ),
    ],
)
def test_a_goal_without_a_plan_names_the_cause(changes, cause, tmp_path):
    with pytest.raises(cpenv.InputError, match=f"candidate goal 1, .*has no plan: .*{cause}"):
        cpenv.load_world(make_folder(tmp_path, changes))


def test_a_preventer_that_touches_nothing_gets_a_warning(tmp_path):
    stranger = FILES["preventer-domain.pddl"].replace("shut", "closed")
    with pytest.warns(cpenv.InputWarning, match="changes closed, and the seeker reads .*shut"):
        cpenv.load_world(make_folder(tmp_path, {"preventer-domain.pddl": stranger}))


def test_check_lists_every_problem_of_a_set_and_measures_a_sound_folder(tmp_path, capsys):
    edits = [
        ("(in ?t) (lies", "(< (toll ?t ?t) 2) (inn ?t) (lies"),
        ("(:action ride", "(:derived (shut ?t) (in ?t)) (:action ride"),
    ]
    broken = {
        "domain.pddl": changed(DOMAIN, *edits),
        "template.pddl": changed(TEMPLATE, ("(in depot)", "(in depot mill)")),
        "preventer-domain.pddl": changed(
            FILES["preventer-domain.pddl"], (":effect (shut ?t)", ":effect (shut ?u)")
        ),
        "hyps.dat": "(has jar)\n(has box)\n(hass tin)",
    }
    make_folder(tmp_path / "a", broken)
    make_folder(tmp_path / "b", {"hyps.dat": "; first\n(in depot)\n(has box)\n\n(lies box mill)"})
    make_folder(tmp_path / "c")
    status, printed = command(capsys, "check", tmp_path, "--json")
    first, second, sound = json.loads(printed)["folders"]
    places = [
        [line.partition(": ")[0].rpartition("/")[2] for line in each["problems"]]
        for each in (first, second)
    ]
    assert status == 2 and places == [
        [
            *(f"domain.pddl, line {line}" for line in (8, 14, 14)),
            "preventer-domain.pddl, line 7",
            "template.pddl, line 4",
            *(f"hyps.dat, line {line}" for line in (1, 3)),
        ],
        ["hyps.dat, line 2", "hyps.dat, line 5"],
    ]
    assert sound["goals"][0] == {
        "literals": "(has box)",
        "cost": 4,
        "plans": 1,
        "blockable": {"(not (shut ford))": 1},
    }
    assert sound["ladder"]["valid"]["bayes-optimal"] == 0.5
    status, printed = command(capsys, "check", tmp_path / "c")
    assert status == 0 and "cost 4, 1 optimal plan" in printed and printed.endswith("no problems\n")
    assert sound["shared"]["shut"] == ["preventer"]
    assert "shared predicate shut: changed by the preventer\n" in printed
    with pytest.raises(cpenv.InputError, match=r"(?s)derived predicates.*numeric conditions"):
        cpenv.load_world(tmp_path / "a")


def test_the_narration_says_when_a_belief_is_frozen(capsys):
    _, printed = command(capsys, "run", "paper-example", "--preventer", "adicp", "--goal", "0")
    frozen = ["frozen" in step for step in printed.split("\nstep ")[1:]]
    assert frozen == ["target" in step for step in printed.split("\nstep ")[1:]] and any(frozen)


def test_the_manuals_ferry_is_stopped_by_a_storm_only_without_its_pilot():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "reference" / "supported-pddl.md").read_text("utf-8")
    shown = page.split("```pddl")[1].partition("```")[0]
    assert " ".join(shown.split()) in " ".join(
        (docs / "examples/ferry/domain.pddl").read_text().split()
    )
    env = cpenv.parallel_env(docs / "examples" / "ferry")
    for first, is_stopped in (
        (("(hire ada home)", "no-op"), False),
        (("no-op", "(lure ada)"), True),
    ):
        env.reset(seed=0)
        for names in (first, ("(sail home reef)", "no-op"), ("(sail reef isle)", "(storm isle)")):
            infos = env.step(named(env, *names))[4]
        assert infos["seeker"]["interfered"] == is_stopped and not infos["preventer"]["illegal"]


def doors(path, count):
    """The seeker needs some open door, and the preventer shuts them all in one step."""
    names = [f"d{number}" for number in range(count)]
    head = "(define (domain doors) (:predicates (open ?d) (inside))"
    start = f"(:objects {' '.join(names)}) (:init {' '.join(f'(open {name})' for name in names)})"
    files = {
        "domain.pddl": f"""{head}
            (:action enter :precondition (exists (?d) (open ?d)) :effect (inside)))""",
        "preventer-domain.pddl": f"""{head}
            (:action shut :effect (forall (?d) (when (open ?d) (not (open ?d)))))
            (:action slam :parameters (?d) :precondition (open ?d) :effect (not (open ?d))))""",
        "template.pddl": f"(define (problem house) {start} (:goal <HYPOTHESIS>))",
        "hyps.dat": "(inside)",
    }
    return make_folder(path, dict.fromkeys(FILES) | files)


@pytest.mark.parametrize("count", [2, 32, 33, 70])
def test_only_shutting_every_door_interferes_however_many_there_are(count, tmp_path):
    env = cpenv.parallel_env(doors(tmp_path, count))
    for name, interferes in (("(shut)", True), ("(slam d0)", False)):
        env.reset(seed=0)
        assert env.step(named(env, "(enter)", name))[4]["seeker"]["interfered"] == interferes


def test_a_broken_file_hides_no_mistake_of_another(tmp_path):
    preventer = changed(FILES["preventer-domain.pddl"], (":effect (shut", ":effect (shot"))
    folder = make_folder(tmp_path, {"domain.pddl": DOMAIN[:-2], "preventer-domain.pddl": preventer})
    with pytest.raises(cpenv.InputError, match=r"(?s)never closed.*unknown predicate 'shot'"):
        read_folder(folder)
