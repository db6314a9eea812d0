"""Sets of task folders, made from the sample task."""

from pathlib import Path

from pddl_samples import DOMAIN, FILES, TEMPLATE, changed, make_folder

_BANDIT = FILES["preventer-problem.pddl"]

VARIED = {
    "t1": {},
    # Other tolls, so the direct road is the cheapest; and the seed draws the true goal.
    "t2": {
        "template.pddl": changed(TEMPLATE, ("(toll depot ford) 5", "(toll depot ford) 1")),
        "real_hyp.dat": None,
    },
    # One more town, parcel and goal; a road that has no toll; and a gate elsewhere.
    "t3": {
        "template.pddl": changed(
            TEMPLATE,
            ("mill ford - town box tin", "mill quay ford - town box tin urn"),
            ("(= (toll depot ford) 5)", "(road mill quay) (= (toll mill quay) 3) (lies urn quay)"),
        ),
        "hyps.dat": "(has box)\n(has tin)\n(has urn)\n",
        "real_hyp.dat": "(has urn)\n",
        "preventer-problem.pddl": changed(_BANDIT, ("toll-gate ford", "toll-gate quay")),
    },
    # No metric, and one goal.
    "t10": {
        "template.pddl": changed(TEMPLATE, ("(:metric minimize (total-cost))", "")),
        "hyps.dat": "(has box)\n",
    },
    # Here `tin` is a town, which cannot be fetched although it lies at the mill.
    "t11": {
        "template.pddl": changed(TEMPLATE, ("box tin - parcel", "box - parcel tin - town")),
        "hyps.dat": "(has box)\n(in mill)\n",
        "real_hyp.dat": "(in mill)\n",
    },
}
"""Folders that differ in all that may differ, in natural order."""

WITH_FREE_PARAMETER = changed(
    FILES["preventer-domain.pddl"],
    ("(:action bar", "(:action watch :parameters (?t - town) :effect (watched ?t))\n(:action bar"),
    ("(shut ?t - town)", "(shut ?t - town) (watched ?t - town)"),
)
"""Its action `watch` takes any town, so no fact keeps it from the towns of other folders."""

OTHER_DOMAIN = changed(DOMAIN, ("(not (shut ?b)) ", ""))
"""A courier whom no gate stops."""


def make_set(path: Path, folders=VARIED) -> Path:
    for name, changes in folders.items():
        make_folder(path / name, {"preventer-domain.pddl": WITH_FREE_PARAMETER, **changes})
    return path
