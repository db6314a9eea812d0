"""`cpenv.evaluate`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cpenv.core.activity import main_thread_activity, reporting_slow_work
from cpenv.core.errors import InputError, plain, unknown, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.progress import with_progress
from cpenv.evaluation.playing.clock import DEFAULT_TIMEOUT, checked_timeout
from cpenv.evaluation.playing.dispatch import Dispatcher
from cpenv.evaluation.playing.experiment import Experiment, by_name, with_sets_read
from cpenv.evaluation.playing.runner import Job, playing_text
from cpenv.evaluation.playing.status import Status
from cpenv.evaluation.reporting.metrics import LADDER
from cpenv.evaluation.reporting.report import Report, ordered_report
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.storage.description import Description, Fingerprints
from cpenv.evaluation.storage.results_folder import ResultsFolder
from cpenv.interface.policy_loading import PolicyLike
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.worlds.registry import SUITES, WorldLike

Policies = Iterable[PolicyLike] | Mapping[str, PolicyLike]

PAPER_PREVENTERS = ("dicp", "random-adicp", "random-goal-adicp", "adicp")
SUITE_PREVENTERS = {
    "paper": PAPER_PREVENTERS,
    "hard": ("adicp", "adicp-consistent", "strong-adicp", *LADDER),
}
_MAX_EPISODES = 1_000_000
_ENGINE_TIMEOUT = 600.0


class _FromSuite(tuple[str, ...]):
    """Marks an argument that was not given. It reads as the default suite's value."""


_SUITES_WORLDS, _SUITES_PREVENTERS = _FromSuite(SUITES["paper"]), _FromSuite(PAPER_PREVENTERS)


def evaluate(
    worlds: Iterable[WorldLike] | Mapping[str, WorldLike] = _SUITES_WORLDS,
    preventers: Policies = _SUITES_PREVENTERS,
    *,
    suite: str = "paper",
    seekers: Policies = ("optimal",),
    episodes: int = 100,
    first_task: int = 0,
    options: Mapping[str, Any] | None = None,
    backend: object = BUILTIN,
    limits: Limits = DEFAULT_LIMITS,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Report:
    """Play every preventer against every seeker on the same episodes of every world.

    The defaults are the paper's experiment. Episode N is task N with seed N. In a set of task
    folders, that is folder N modulo their count.

    Args:
        worlds: Names, task folders, folders of task folders, or scenarios. A mapping's keys become
            the names in the report.
        preventers: Registered names, `"package.module:name"`, model files, policy objects,
            classes or functions of the observation. A mapping names them, as for `worlds`.
        suite: Gives `worlds` and `preventers` where they are left out. `"paper"` has the paper's
            four worlds and four algorithms. `"hard"` has the four hard worlds, three variants
            of ADICP and the ladder.
        seekers: The seekers, given like `preventers`.
        episodes: How many episodes each preventer plays against each seeker in each world.
        first_task: The number of the first episode.
        options: Given to every world: its own options, and the arguments `objective`,
            `allow_replanning`, `max_cycles` and `features` of the environment.
        backend: The planner, for the policies that take one.
        limits: The bounds on grounding and search.
        timeout: The seconds that one `reset` or `act` may take. The default is 60, or 600 with
            another back end than the built-in one.
        jobs: The number of worker processes. By default a long sweep uses all cores, and a policy
            of your own always plays in a worker, where its crash costs one episode. With 1,
            everything plays in the calling thread.
        scheduler: The address of a Dask cluster, which then plays the episodes.
        out: A folder for the results. A later call with the same arguments resumes from it. If
            a policy or a world has changed, its episodes are played anew.
        progress: Whether a slow sweep shows a bar on standard error.

    Returns:
        The result of every episode, and the figures that follow from them. An episode in which
        a policy failed is recorded as an error, and does not end the sweep.

    Raises:
        InputError: If an argument is wrong, a policy cannot play one of the worlds, or `out`
            holds something else than the results of this sweep.
        OSError: If `out` cannot be written.
    """
    if suite not in tuple(SUITES):
        raise unknown("suite", suite, SUITES)
    if isinstance(worlds, _FromSuite):
        worlds = SUITES[suite]
    if isinstance(preventers, _FromSuite):
        preventers = SUITE_PREVENTERS[suite]
    first_task = whole_number("first_task", first_task)
    if whole_number("episodes", episodes, 1) > _MAX_EPISODES:
        raise InputError(f"episodes must be at most {_MAX_EPISODES:,}, not {episodes:,}")
    if jobs is not None:
        jobs = whole_number("jobs", jobs, 1)
    if timeout is None:
        timeout = DEFAULT_TIMEOUT if backend == BUILTIN else _ENGINE_TIMEOUT
    timeout = checked_timeout(timeout)
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a cpenv.Limits, not {limits!r}")
    with reporting_slow_work(main_thread_activity if progress else lambda: None):
        named_worlds = with_sets_read(by_name("world", worlds), options or {}, limits)
    experiment = Experiment(
        worlds=named_worlds,
        seekers=by_name("seeker", seekers),
        preventers=by_name("preventer", preventers),
        tasks=range(first_task, first_task + episodes),
        options=plain(options or {}),
        backend=backend,
        limits=limits,
        timeout=timeout,
    )
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(ResultsFolder.held(Path(out)))
        dispatcher = Dispatcher(experiment, jobs, scheduler, folder.status if folder else Status())
        stack.callback(dispatcher.close)
        report = _complete(experiment, dispatcher, folder, progress)
        if folder:
            folder.write_reports(report)
    return report


def failure_summary(report: Report) -> str | None:
    """How many episodes failed, and the error of the first. It is None if none did."""
    if not (failed := [episode for episode in report.episodes if episode.error is not None]):
        return None
    return (
        f"{len(failed):,} of {len(report.episodes):,} episodes failed; the first, "
        f"{playing_text(failed[0].match, failed[0].task)}: {failed[0].error}"
    )


def _complete(
    experiment: Experiment, dispatcher: Dispatcher, folder: ResultsFolder | None, progress: bool
) -> Report:
    """Play the episodes that the folder lacks, and add each to it as it arrives."""
    with ExitStack() as stack:
        activity = dispatcher.activity if progress else lambda: None
        progressed, done = stack.enter_context(reporting_slow_work(activity)), []
        if folder:
            fingerprints = dispatcher.check(folder.has_results, lambda: Fingerprints(experiment))
            stack.callback(fingerprints.note_what_playing_changed)
            done = folder.resume(Description.of(experiment), fingerprints)
        else:
            dispatcher.check(False, lambda: None)
        pending = _pending(experiment, done)
        total = sum(len(job.matches) for job in pending)
        label = f"Resuming after {len(done):,} episodes" if done else "Playing"
        with closing(dispatcher.play(pending)) as results:
            for result in with_progress(results, total, label) if progress else results:
                if folder:
                    folder.append(result)
                done.append(result)
                progressed()
    return ordered_report(done, experiment.worlds, experiment.seekers, experiment.preventers)


def _pending(experiment: Experiment, done: Iterable[EpisodeResult]) -> list[Job]:
    """Task by task across the worlds, so that any stretch of jobs takes about as long."""
    played = {(episode.match, episode.task) for episode in done}
    worlds = [experiment.matches(world) for world in experiment.worlds]
    jobs = []
    for task in experiment.tasks:
        for matches in worlds:
            if left := tuple(match for match in matches if (match, task) not in played):
                # Whoever plays a task first finds the processor's caches cold, so that goes round.
                first = task % len(left)
                jobs.append(Job(task, left[first:] + left[:first]))
    return jobs
