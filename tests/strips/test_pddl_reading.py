"""Domain and problem files: what loads, what is refused, and the cache."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from pddl_samples import DOMAIN, PROBLEM, changed, make_folder, read_texts

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.lifted import Condition, Schema
from cpenv.strips.pddl import domains, load_domain, read_problem

Edit = tuple[str, str]


def test_a_task_is_read_as_written(tmp_path: Path) -> None:
    problem = read_texts(tmp_path)
    assert problem.domain.schemas[0] == Schema(
        "ride",
        (("?a", ("town",)), ("?b", ("town",))),
        (
            Condition(("road", "?a", "?b")),
            Condition(("shut", "?b"), False),
            Condition(("in", "?a")),
            Condition(("=", "?a", "?b"), False),
        ),
        (("in", "?b"),),
        (("in", "?a"),),
        ("toll", "?a", "?b"),
    )
    assert problem.domain.constants == {"depot": "town"}
    assert list(problem.situation.objects) == ["mill", "ford", "box", "tin"]
    assert len(problem.situation.facts) == 6
    assert problem.situation.values["toll", "depot", "ford"] == 5
    assert problem.goal == (Condition(("has", "box")),)


SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", " ; x\r\n").encode() + b"\x1a",
    "old mac": lambda text: text.replace("\n", " ; x\r").encode(),
    "latin-1": lambda text: ("; Mart\xedn \x85 (\n" + text).encode("latin-1"),
    "capitals": lambda text: text.upper().encode(),
    "blank lines": lambda text: text.replace("\n", "\n \t\n\n").encode(),
    "typeset dashes": lambda text: text.replace(" - ", " \u2013 ").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_gives_the_same_task(tmp_path: Path, way: str) -> None:
    assert read_texts(tmp_path, SAVED[way](DOMAIN), SAVED[way](PROBLEM)) == read_texts(tmp_path)


REQUIREMENTS = "(:requirements :strips :typing :negative-preconditions :equality :action-costs)"
TYPES = "(:types town parcel)"


@pytest.mark.parametrize(
    "edits",
    [
        [("(road ?a ?b - town)", "(road ?a ?a - town)")],
        [("(road ?a ?b)", "(road?a?b)")],
        [("- number", "-number"), ("- town", "-town")],
        [(" - number", "")],
        [(REQUIREMENTS, "")],
        [(":strips", ":adl :domain-axioms :made-up")],
        [(TYPES, ""), ("(:action fetch", f"{TYPES} (:action fetch")],
        [(TYPES, "(:types town object town - object) (:types parcel)")],
        [(TYPES, "")],
        [("(has ?p - parcel)", "(has ?p - parcel) (has ?q - parcel)")],
        [("(and (in ?t) (lies ?p ?t))", "(and () (and (in ?t) (and)) (not (not (lies ?p ?t))))")],
        [("(and (in ?t) (lies ?p ?t))", "(or (and (or (in ?t)) (lies ?p ?t)))")],
        [("(and (in ?t) (lies ?p ?t))", "(not (or (not (in ?t)) (not (lies ?p ?t))))")],
        [("(and (in ?t) (lies ?p ?t))", "(not (imply (in ?t) (not (lies ?p ?t))))")],
        [("(in ?t) (lies", "(or (or) (in ?t) (in ?t) (and (in ?t) (shut ?t))) (lies")],
        [("(in ?t) (lies", "(imply (shut ?t) (shut ?t)) (forall () (in ?t)) (lies")],
        [(":strips", ":multi-agent :unfactored-privacy")],
        [("(increase (total-cost) 2)", "(increase total-cost 2.0)")],
        [("(total-cost) - number", "")],
        [("(define", '(in-package "PDDL") (define')],
        [
            (":parameters (?p - parcel ?t - town)", ""),
            ("(total-cost) 2))", "(total-cost) 2)) :parameters (?p - parcel ?t - town)"),
        ],
    ],
)
def test_quirks_of_a_domain_change_nothing(tmp_path: Path, edits: list[Edit]) -> None:
    assert read_texts(tmp_path, changed(DOMAIN, *edits)) == read_texts(tmp_path)


@pytest.mark.parametrize(
    "edit",
    [
        ("mill ford - town", "mill ford mill depot - town - parcel"),
        ("tin - parcel", "tin - parcel mill"),
        ("(in depot)", "(in depot) (in depot) (not (in mill))"),
        ("(= (total-cost) 0)", ""),
        ("(:domain courier)", "(:domain another) (:requirements) (:length (:serial 3))"),
        ("(and (has box))", "(has box)"),
        ("(and (has box))", "(or (has box))"),
    ],
)
def test_quirks_of_a_problem_change_nothing(tmp_path: Path, edit: Edit) -> None:
    assert read_texts(tmp_path, problem=changed(PROBLEM, edit)) == read_texts(tmp_path)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ("(road mill fort)", r"line 4: unknown object 'fort'; did you mean 'ford'\? .*left out\)"),
        ("(= (toll mill rome) 3)", "line 4: unknown object 'rome'"),
        ("(not (in rome)) (road rome york) (in bath)", "'rome' .* 2 more .* rome, bath"),
    ],
)
def test_a_fact_about_an_undeclared_object_is_left_out(
    tmp_path: Path, stated: str, message: str
) -> None:
    with pytest.warns(UserWarning, match=message) as caught:
        problem = read_texts(tmp_path, problem=changed(PROBLEM, ("(:init", f"(:init {stated}")))
    assert len(caught) == 1
    assert problem == read_texts(tmp_path)


def test_one_domain_text_is_parsed_once_for_like_problems(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    text = changed(DOMAIN, ("(in ?t) (lies", "(in ford) (lies"))
    first = read_texts(tmp_path, text)
    retyped = read_texts(tmp_path, text, changed(PROBLEM, ("mill ford - town", "mill - town ford")))
    assert (first.domain.constants["ford"], retyped.domain.constants["ford"]) == ("town", "parcel")
    monkeypatch.delattr(domains, "_read_domain")
    larger = read_texts(tmp_path / "other", text, changed(PROBLEM, ("box tin", "box tin jar")))
    assert larger.domain == first.domain


def test_domain_and_problem_may_share_a_file(tmp_path: Path) -> None:
    assert read_texts(tmp_path, DOMAIN + PROBLEM, DOMAIN + PROBLEM) == read_texts(tmp_path)


@pytest.mark.parametrize("name", ["ride", "town", "depot", "always", "at", "3d.x+", "señal"])
def test_a_predicate_may_have_any_name(tmp_path: Path, name: str) -> None:
    edit = ("(has ", f"({name} ")
    problem = read_texts(tmp_path, changed(DOMAIN, edit), changed(PROBLEM, edit))
    assert problem.domain.schemas[1].add == ((name, "?p"),)
    assert problem.goal == (Condition((name, "box")),)


def test_actions_may_share_a_name_and_leave_fields_out(tmp_path: Path) -> None:
    extra = ("(:action fetch", "(:action ride :precondition () :effect (and)) (:action fetch")
    schemas = read_texts(tmp_path, changed(DOMAIN, extra)).domain.schemas
    assert [schema.name for schema in schemas] == ["ride", "ride", "fetch"]
    assert schemas[1] == Schema("ride", (), (), (), (), 0)


def test_either_and_several_parents(tmp_path: Path) -> None:
    domain = changed(
        DOMAIN,
        (TYPES, "(:types town - place parcel town - thing)"),
        ("(?p - parcel ?t", "(?p - (either parcel town) ?t"),
    )
    problem = read_texts(tmp_path, domain, changed(PROBLEM, ("tin - parcel", "tin mill - parcel")))
    assert problem.domain.types["town"] == ("place", "thing")
    assert problem.domain.schemas[1].parameters[0] == ("?p", ("parcel", "town"))
    assert problem.domain.types[problem.situation.objects["mill"]] == ("parcel", "town")


def test_an_object_that_an_action_names_becomes_a_constant(tmp_path: Path) -> None:
    problem = read_texts(tmp_path, changed(DOMAIN, ("(in ?t) (lies", "(in ford) (lies")))
    assert problem.domain.constants == {"depot": "town", "ford": "town"}
    assert "ford" not in problem.situation.objects


def test_costs_count_only_under_the_metric(tmp_path: Path) -> None:
    def costs(domain: str, problem: str) -> list[object]:
        return [schema.cost for schema in read_texts(tmp_path, domain, problem).domain.schemas]

    free_fetch = changed(DOMAIN, ("(increase (total-cost) 2)", ""))
    assert costs(free_fetch, PROBLEM) == [("toll", "?a", "?b"), 0]
    assert costs(DOMAIN, changed(PROBLEM, ("(:metric minimize (total-cost))", ""))) == [1, 1]
    make_folder(tmp_path)
    assert load_domain(tmp_path / "domain.pddl").schemas[1].cost == 2
    assert load_domain(tmp_path / "preventer-domain.pddl").schemas[0].cost == 1


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("(has ?p) ", "(or (has ?p)) ", 15, "disjunctions"),
        ("(has ?p - parcel)", "(:private ?t - town (has ?p))", 6, "multi-agent PDDL.*task folder"),
        ("(:action fetch", "(:action fetch :agent ?b - town", 12, "multi-agent PDDL.*task folder"),
        ("(:action fetch", "(:agents ann bob) (:action fetch", 12, "multi-agent PDDL"),
        ("(has ?p) ", "(not (and (in ?t) (shut ?t))) ", 15, "negated conjunctions"),
        ("(has ?p) ", "(exists (?u) (in ?u)) ", 15, "quantifiers"),
        ("(has ?p) ", "(when (in ?t) (increase (total-cost) 1)) ", 15, "costs inside when"),
        ("(in ?t) (lies", "(exists (?u - twon) (in ?u)) (lies", 14, "unknown type 'twon'"),
        ("(in ?t) (lies", "(forall (?u) (in ?u) (in ?t)) (lies", 14, "takes 2 arguments"),
        ("(in ?t) (lies", "(and (exists (?u) (in ?u)) (in ?u)) (lies", 14, "unknown variable"),
        ("(in ?t) (lies", "(< (toll ?t ?t) 2) (lies", 14, "numeric conditions"),
        ("(in ?t) (lies", "(= (toll ?t ?t) 2) (lies", 14, "numeric conditions"),
        ("(in ?t) (lies", "(inn ?t) (lies", 14, "unknown predicate 'inn'; did you mean 'in'"),
        ("(in ?t) (lies", "(in ?u) (lies", 14, r"unknown variable '\?u'"),
        ("(in ?t) (lies", "(in rome) (lies", 14, "unknown object 'rome'"),
        ("(in ?t) (lies", "(in) (lies", 14, "takes 1 argument, not 0"),
        ("(and (in ?t) (lies ?p ?t))", "(in ?t) (lies ?p ?t)", 14, "is an 'and' missing"),
        ("(in ?t) (lies", "(when (in ?t) (has ?p)) (lies", 14, "conditional effects"),
        ("(has ?p) ", "(= ?p ?t) ", 15, "expected the name of a known predicate"),
        ("(has ?p) ", "(increase (toll ?t ?t) 1) ", 15, "numeric effects"),
        ("(has ?p) ", "(increase (total-cost) 1) ", 15, "several costs"),
        ("(total-cost) 2)", "(total-cost) 0.5)", 15, "whole numbers"),
        ("(total-cost) 2)", "(total-cost) -2)", 15, "whole numbers"),
        ("(total-cost) 2)", "(total-cost) (* 2 3))", 15, "computed costs"),
        ("(:action fetch", "(:durative-action fetch", 12, "durative actions"),
        ("(:action fetch", "(:derived (shut ?t) (in ?t)) (:action fetch", 12, "derived"),
        ("(?p - parcel ?t", "(?p - parsel ?t", 13, "unknown type 'parsel'"),
        ("(?p - parcel ?t", "(?t - parcel ?t", 13, "two parameters"),
        ("town) - number", "town) - town", 7, "object fluents"),
        ("(:constants depot - town)", "(:constants depot -)", 4, "expected a type"),
        ("2))))", "2)))))", 15, "closes nothing"),
        ("2))))", "2))", 12, "never closed"),
        ("(domain courier)", "(problem courier)", 1, r"expected \(define \(domain"),
    ],
)
def test_a_refused_domain(tmp_path: Path, old: str, new: str, line: int, message: str) -> None:
    with pytest.raises(InputError, match=f"domain.pddl, line {line}: .*{message}"):
        read_texts(tmp_path, changed(DOMAIN, (old, new)))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("minimize", "maximize", 9, "metrics other than"),
        ("(in depot)", "(at 10 (in depot))", 4, "timed facts"),
        ("(in depot)", "(in depot) (not (in depot))", 4, "both true and false"),
        ("(in depot)", "(in rome depot)", 4, "takes 1 argument, not 2"),
        ("(in depot)", "(inn rome)", 4, "unknown predicate"),
        ("(in depot)", "(in ?t)", 4, "unknown variable"),
        ("(has box)", "(has jar)", 8, "unknown object"),
        ("tin - parcel", "(:private box tin - parcel)", 3, "multi-agent PDDL"),
        ("(= (total-cost) 0)", "(= (toll depot mill) 2)", 7, "two values"),
        ("(= (total-cost) 0)", "(= (tol depot mill) 2)", 7, "unknown function"),
        ("tin - parcel", "tin - crate", 3, "unknown type"),
        ("(has box)", "<HYPOTHESIS>", 8, "template"),
    ],
)
def test_a_refused_problem(tmp_path: Path, old: str, new: str, line: int, message: str) -> None:
    with pytest.raises(InputError, match=f"problem.pddl, line {line}: .*{message}"):
        read_texts(tmp_path, problem=changed(PROBLEM, (old, new)))


def test_files_that_are_not_pddl(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"absent\.pddl: cannot be read"):
        read_problem(tmp_path / "absent.pddl", tmp_path)
    with pytest.raises(InputError, match="not a text file"):
        read_texts(tmp_path, b"\x7fELF\0\0\1")
    with pytest.raises(InputError, match="found nothing"):
        read_texts(tmp_path, "")


def test_limits_on_size_and_nesting(tmp_path: Path) -> None:
    with pytest.raises(LimitError, match="file_megabytes"):
        read_texts(tmp_path, DOMAIN + " " * 2**20, limits=Limits(file_megabytes=1))
    alternating = f"{'(or (in ?t) (and (in ?t) ' * 500}{')' * 1000} (lies"
    with pytest.raises(LimitError, match="line 14: connectives are nested"):
        read_texts(
            tmp_path, changed(DOMAIN, ("(in ?t) (lies", alternating)), limits=Limits(nesting=6000)
        )
    deep = changed(DOMAIN, ("(in ?t) (lies", f"{'(and ' * 5000}(in ?t){')' * 5000} (lies"))
    with pytest.raises(LimitError, match=r"line 14: .*nesting"):
        read_texts(tmp_path, deep)
    assert read_texts(tmp_path, deep, limits=Limits(nesting=6000)) == read_texts(tmp_path)


def test_reading_does_not_import_unified_planning(tmp_path: Path) -> None:
    here = read_texts(tmp_path).domain
    script = (
        "import sys; from cpenv.strips.pddl import load_domain;"
        "print(load_domain(sys.argv[1])); assert 'unified_planning' not in sys.modules"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "domain.pddl")]
    assert subprocess.check_output(command, text=True).strip() == str(here)


def test_an_edited_file_is_read_anew(tmp_path: Path) -> None:
    before = read_texts(tmp_path).domain.schemas[1]
    edited = changed(DOMAIN, ("(total-cost) 2", "(total-cost) 3"))
    assert read_texts(tmp_path, edited).domain.schemas[1] == replace(before, cost=3)
