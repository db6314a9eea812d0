"""PDDL in and out. Importing this package does not import unified-planning."""

from cpenv.strips.pddl.domains import load_domain
from cpenv.strips.pddl.export import write_folder
from cpenv.strips.pddl.folders import read_folder, read_recognition
from cpenv.strips.pddl.problems import read_problem
from cpenv.strips.pddl.unified import from_unified_planning, to_unified_planning

__all__ = [
    "from_unified_planning",
    "load_domain",
    "read_folder",
    "read_problem",
    "read_recognition",
    "to_unified_planning",
    "write_folder",
]
