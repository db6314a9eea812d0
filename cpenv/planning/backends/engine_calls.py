"""One call of a unified-planning engine: silent, bounded, and in a folder of its own."""

import contextlib
import copy
import math
import os
import re
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from unified_planning import engines, environment, exceptions, model  # type: ignore[import-untyped]

from cpenv.core.errors import InputError, LimitError, unknown
from cpenv.core.limits import Limits
from cpenv.planning.backends.protocol import BACKENDS, FAST_DOWNWARD
from cpenv.strips.checks import shown
from cpenv.strips.lifted import Atom, Problem
from cpenv.strips.pddl import to_unified_planning
from cpenv.strips.stepwise import STEP

_FAST_DOWNWARD_ENGINE = "fast-downward-opt"
_OUT_OF_MEMORY = re.compile("MemoryError|bad_alloc|allocate memory|failed to map segment")
_CRASH = re.compile("Traceback|Fatal Python error")
_POSIX = os.name == "posix"
_LONGEST_TIMEOUT = 10**6
"""In seconds. The operating system cannot wait for much longer."""

# The processor-time limit ends a planner whose parent was killed outright.
_SHELL_LAUNCHER = 'cd "$1" || exit; ulimit -v "$2"; ulimit -t "$3"; shift 3; exec "$@"'
_PYTHON_LAUNCHER = (
    "import subprocess, sys; sys.exit(subprocess.call(sys.argv[2:], cwd=sys.argv[1]))"
)


class _ClosedWorld(model.Problem):  # type: ignore[misc]
    """Spares the PDDL writer listing every false fact, which can take longer than the planner."""

    @property
    def initial_values(self) -> Any:
        return self.explicit_initial_values

    def clone(self) -> Any:
        twin = super().clone()
        twin.__class__ = _ClosedWorld
        return twin


def optimal_engine(wanted: Any) -> Any:
    """An engine from its name, its class, a function that makes it, or itself."""
    engine = _engine_class(wanted) if isinstance(wanted, str) else wanted
    if callable(engine):
        engine = engine()
    if not isinstance(engine, engines.Engine):
        raise InputError(f"a back end is a name or a unified-planning engine, not {shown(wanted)}")
    if not _is_optimal(engine):
        raise InputError(f"the engine {engine.name!r} does not guarantee optimal plans")
    return engine


def solve(wanted: object, problem: Problem, limits: Limits) -> list[tuple[int, Atom]] | None:
    """An optimal plan, as the number of each step's schema and its arguments; or None."""
    # An action without effects is in no optimal plan, and would be written as invalid PDDL.
    useful = {n: s for n, s in enumerate(problem.domain.schemas) if s.changed_predicates()}
    domain = replace(problem.domain, schemas=tuple(useful.values()))
    task = to_unified_planning(replace(problem, domain=domain))
    has_steps = any(schema.name == STEP for schema in domain.schemas)
    for engine in _configurations(optimal_engine(wanted), has_steps):
        result = _run(engine, task, limits)
        if result.status.name != "UNSUPPORTED_PROBLEM":
            break
    if not _found_plan(result, limits):
        return None
    number = {action.name: n for n, action in zip(useful, task.actions, strict=True)}
    names = [*problem.domain.constants, *problem.situation.objects]
    name_of = {thing.name: name for thing, name in zip(task.all_objects, names, strict=True)}
    return [
        (number[step.action.name], tuple(name_of[p.object().name] for p in step.actual_parameters))
        for step in result.plan.actions
    ]


def _configurations(engine: Any, has_steps: bool) -> Iterator[Any]:
    """The engine, and for Fast Downward what to try next if its LM-cut refuses a task."""
    if not hasattr(engine, "_fd_translate_options"):
        yield engine
        return
    # The plug-in refuses all conditional effects, though grounding removes many of them.
    usual = copy.copy(engine)
    usual.skip_checks = True
    if not has_steps:  # Among those, looking for groups of facts takes far longer than the search.
        yield usual
    # Grouping facts into variables can make a delete conditional.
    ungrouped = copy.copy(usual)
    ungrouped._fd_translate_options = ["--invariant-generation-max-candidates", "0"]
    yield ungrouped
    # Blind A* stays optimal with conditional effects, and with the axioms that `forall` becomes.
    blind = copy.copy(ungrouped)
    blind._fd_search_config = "astar(blind())"
    yield blind


def _is_optimal(engine: Any) -> bool:
    guarantee = engines.OptimalityGuarantee.SOLVED_OPTIMALLY
    return bool(engine.is_oneshot_planner() and engine.satisfies(guarantee))


def _engine_class(name: str) -> Any:
    """Straight from the registry, since the usual way prints credits."""
    factory = environment.get_environment().factory
    if name in (FAST_DOWNWARD, _FAST_DOWNWARD_ENGINE):
        if _FAST_DOWNWARD_ENGINE not in factory.engines:
            raise InputError(f"the back end {name} needs an extra: pip install '.[downward]'")
        return factory.engine(_FAST_DOWNWARD_ENGINE)
    # A name with brackets is a wrapper, which would run its planner outside the private folder.
    plain = [other for other in factory.engines if "[" not in other]
    if name not in plain:
        optimal = [other for other in plain if _is_optimal(factory.engine(other))]
        raise unknown("back end", name, [*BACKENDS, *optimal])
    return factory.engine(name)


def _run(engine: Any, task: Any, limits: Limits) -> Any:
    timeout = min(limits.seconds, _LONGEST_TIMEOUT)
    try:
        if not isinstance(engine, engines.PDDLPlanner):
            return engine.solve(task, timeout=timeout)
        task.__class__ = _ClosedWorld
        with _confined(engine, limits) as confined:
            return confined.solve(task, timeout=timeout)
    except exceptions.UPUsageError as error:
        lacking = ", ".join(sorted(task.kind.features - engine.supported_kind().features))
        raise InputError(f"{engine.name} cannot take this task: {lacking or error}") from None


@contextlib.contextmanager
def _confined(engine: Any, limits: Limits) -> Iterator[Any]:
    """unified-planning has no public way to set a planner's folder or memory, or to stop it."""
    if not hasattr(engine, "_get_cmd"):
        raise InputError(
            f"{engine.name} cannot be confined to a folder and to the limits with this release of "
            "unified-planning; install one that works: pip install 'unified-planning==1.3.*'"
        )
    confined = copy.copy(engine)
    confined._get_cmd = lambda domain, problem, plan: [
        *_launcher(Path(plan).parent, limits),
        *engine._get_cmd(domain, problem, plan),
    ]
    try:
        yield confined
    finally:
        # The planner has a session of its own, which Ctrl-C does not reach.
        if (process := getattr(confined, "_process", None)) is not None:
            with process, contextlib.suppress(ProcessLookupError):
                if sys.platform == "win32":
                    process.send_signal(signal.CTRL_BREAK_EVENT)
                else:
                    os.killpg(process.pid, signal.SIGKILL)


def _launcher(folder: Path, limits: Limits) -> list[str]:
    if not _POSIX:
        return [sys.executable, "-c", _PYTHON_LAUNCHER, str(folder)]
    bounds = (limits.memory_megabytes * 1024, limits.seconds * (os.cpu_count() or 1) + 1)
    settings = [str(math.ceil(bound)) if bound < 2**40 else "unlimited" for bound in bounds]
    return ["/bin/sh", "-c", _SHELL_LAUNCHER, "sh", str(folder), *settings]


def _found_plan(result: Any, limits: Limits) -> bool:
    status = result.status.name
    name = result.engine_name
    if status in ("SOLVED_OPTIMALLY", "SOLVED_SATISFICING"):
        return True
    logs = result.log_messages or ()
    errors = "\n".join(log.message for log in logs if log.level.name == "ERROR").strip()
    if status == "TIMEOUT":
        raise LimitError(f"{name} took over {limits.seconds:g} s (the limit seconds)")
    if status == "MEMOUT" or _OUT_OF_MEMORY.search(errors):
        raise LimitError(
            f"{name} needed over {limits.memory_megabytes:g} MB (the limit memory_megabytes)"
        )
    # Fast Downward's plug-in also claims a proof when the planner's driver has crashed.
    if status == "UNSOLVABLE_PROVEN" and not _CRASH.search(errors):
        return False
    reason = errors.splitlines()[-1][-200:] if errors else status.lower().replace("_", " ")
    raise InputError(f"{name} failed: {reason}")
