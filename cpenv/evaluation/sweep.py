"""`cpenv.evaluate`, and where each episode of its sweep is played.

Wherever that is, an `EpisodeRunner` plays it. A user's policy is kept out of the caller's process
if that can be done, so that its crash costs one episode. The policies of this package need no such
care. A sweep of those alone starts in the caller's thread, which spares a small one the start of a
process.
"""

import os
import time
import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Any

from cpenv.core.activity import current_activity, reporting_slow_work
from cpenv.core.errors import InputError, plain, unknown, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.core.progress import with_progress
from cpenv.evaluation.playing import local_workers
from cpenv.evaluation.playing.cluster import on_cluster
from cpenv.evaluation.playing.episodes import check_backend
from cpenv.evaluation.playing.experiment import Experiment, Job, by_name, with_sets_read
from cpenv.evaluation.playing.model_files import with_file_read
from cpenv.evaluation.playing.own_process import (
    failing_on_exit,
    fatal_in_a_worker,
    take_note_of_death,
)
from cpenv.evaluation.playing.packing import NotPortableError, pack
from cpenv.evaluation.playing.runner import EpisodeRunner, playing_text
from cpenv.evaluation.reporting.report import Report, ordered_report
from cpenv.evaluation.reporting.results import EpisodeResult, Match, failed
from cpenv.evaluation.reporting.row import LADDER
from cpenv.evaluation.storage.description import Description, fingerprints_of
from cpenv.evaluation.storage.results_folder import ResultsFolder
from cpenv.guard.clock import DEFAULT_TIMEOUT, checked_timeout
from cpenv.guard.status import Status
from cpenv.interface.policy_loading import PolicyLike
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.simulation.rules import check_switches
from cpenv.simulation.threads import usable_cores
from cpenv.strips.state import PREVENTER, SEEKER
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


_SUITES_WORLDS = _FromSuite(SUITES["paper"])
_SUITES_PREVENTERS = _FromSuite(PAPER_PREVENTERS)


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
    expected: bool = False,
    ceilings: bool = True,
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
            a policy or a world may have changed, its episodes are played anew. So are those of
            your own policies, once the sweep has finished.
        progress: Whether a slow sweep shows a bar on standard error.
        expected: Whether each row also gets its expected score, the best possible one and its
            regret, which hold far less luck than its wins. The differences then use them too.
            The seekers must be `optimal` or `adversary`, with or without feints.
        ceilings: With False, the best possible score against `adversary` is left out, and so is
            the regret. That saves solving each task, which can take seconds with feints.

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
    check_switches(expected=expected, ceilings=ceilings)
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a cpenv.Limits, not {limits!r}")
    with reporting_slow_work(current_activity if progress else lambda: None):
        named_worlds = with_sets_read(by_name("world", worlds), options or {}, limits)
    experiment = Experiment(
        worlds=named_worlds,
        seekers=_policies(SEEKER, seekers),
        preventers=_policies(PREVENTER, preventers),
        tasks=range(first_task, first_task + episodes),
        options=plain(options or {}),
        backend=backend,
        limits=limits,
        timeout=timeout,
        expected=bool(expected),
        ceilings=bool(ceilings) or not expected,
    )
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(ResultsFolder.held(out))
        sweep = stack.enter_context(closing(_Sweep(experiment, jobs, scheduler, folder)))
        with failing_on_exit(sweep.activity):
            report = sweep.complete(progress)
        if folder:
            folder.write_reports(report)
    return report


def _policies(agent: str, given: Policies) -> dict[str, PolicyLike]:
    return {name: with_file_read(policy) for name, policy in by_name(agent, given).items()}


def failure_summary(report: Report) -> str | None:
    """How many episodes failed, and the error of the first. It is None if none did."""
    if not (errors := [episode for episode in report.episodes if episode.error is not None]):
        return None
    return (
        f"{len(errors):,} of {len(report.episodes):,} episodes failed; the first, "
        f"{playing_text(errors[0].match, errors[0].task)}: {errors[0].error}"
    )


class _Sweep:
    """Plays an experiment in the caller's thread, in workers or on a cluster. It must be closed."""

    def __init__(
        self,
        experiment: Experiment,
        processes: int | None,
        scheduler: str | None,
        folder: ResultsFolder | None,
    ) -> None:
        self._experiment = experiment
        self._folder = folder
        self._processes = processes
        self._scheduler = scheduler
        status = folder.status if folder else Status()
        self._earlier_death = take_note_of_death(experiment, status)
        self._runner = EpisodeRunner(experiment, status)
        self._local_workers: local_workers.LocalWorkers | None = None
        self._only_ours = experiment.has_only_our_code()
        self._stays_here = processes == 1 and scheduler is None
        self._matches_here = set(experiment.matches() if self._stays_here else ())
        """The matches that no other process is to play, or can."""
        self._warned: set[str] = set()

    def complete(self, progress: bool) -> Report:
        """Play the episodes that the folder lacks, and add each to it as it arrives."""
        experiment = self._experiment
        folder = self._folder
        with ExitStack() as stack:
            activity = self.activity if progress else lambda: None
            progressed = stack.enter_context(reporting_slow_work(activity))
            done = []
            # A worker is the first to import a user's modules, since that may end a process.
            unchecked = self._check_in_a_worker()
            fingerprints = fingerprints_of(experiment) if folder else {}
            # A resumed sweep has passed before, or died here. It risks no `reset` in this process.
            is_resumed = bool(folder and folder.has_results) or self._earlier_death is not None
            for match in unchecked:
                self._runner.check(match, with_resets=not is_resumed)
            if folder:
                description = Description.of(experiment)
                done = folder.resume(description, fingerprints, self._replay)
            jobs = experiment.jobs_without(done)
            total = sum(len(job.matches) for job in jobs)
            label = f"Resuming after {len(done):,} episodes" if done else "Playing"
            results = stack.enter_context(closing(self._play(jobs)))
            for result in with_progress(results, total, label) if progress else results:
                if folder:
                    folder.append(result)
                done.append(result)
                progressed()
        return ordered_report(done, experiment.worlds, experiment.seekers, experiment.preventers)

    def activity(self) -> str | None:
        """What is being done, for a user who is kept waiting."""
        players = [self._runner, *(self._local_workers.workers if self._local_workers else ())]
        return next(filter(None, (player.activity for player in players)), None)

    def close(self) -> None:
        """End every worker process."""
        if self._local_workers:
            self._local_workers.close()
            self._local_workers = None

    def _check_in_a_worker(self) -> list[Match]:
        """Refuse a match that cannot be played at all. Returns those that must be checked here."""
        check_backend(self._experiment.backend)
        if self._only_ours or self._stays_here:
            return self._experiment.matches()
        for match in self._experiment.matches():
            try:
                self._workers().workers[0].check(match)
            except NotPortableError as error:
                self._keep_here([match], error)
        return [match for match in self._experiment.matches() if match in self._matches_here]

    def _replay(self, stored: Sequence[EpisodeResult]) -> list[EpisodeResult]:
        """Play stored episodes again, but for those that may end this very process."""
        jobs = [
            Job(episode.task, (episode.match,))
            for episode in stored
            if episode.error is None
            or episode.ended_process is False
            or episode.match not in self._matches_here
        ]
        if not jobs:
            return []
        with closing(self._play(jobs)) as results:
            played = list(results)
        self.close()
        return played

    def _play(self, jobs: list[Job]) -> Generator[EpisodeResult, None, None]:
        """Yield the result of every episode of the jobs, in any order."""
        if (lost := self._lost_episode(jobs)) is not None:
            yield lost
            jobs = [job.without({lost.match}) if job.task == lost.task else job for job in jobs]
        if self._only_ours and self._processes is None and self._scheduler is None:
            jobs = yield from self._play_until_workers_pay(jobs)
        sent = [rest for job in jobs if (rest := job.without(self._matches_here)).matches]
        if sent and self._can_be_sent():
            if self._scheduler is None:
                at_once = self._only_ours or self._processes is not None
                yield from self._workers().play(sent, at_once)
            else:
                self.close()
                timeout = self._experiment.timeout
                yield from on_cluster(self._packed_experiment, timeout, sent, self._scheduler)
        played_elsewhere = set(self._experiment.matches()) - self._matches_here
        for job in jobs:
            yield from self._runner.play(job.without(played_elsewhere))

    def _play_until_workers_pay(self, jobs: list[Job]) -> Generator[EpisodeResult, None, list[Job]]:
        """Play in this thread, and return the jobs that are left."""
        began = time.monotonic()
        for played, job in enumerate(jobs, 1):
            yield from self._runner.play(job)
            left = len(jobs) - played
            pays = left > 1 and local_workers.is_worth_workers(
                time.monotonic() - began, played, left
            )
            if pays and usable_cores() > 1:
                return jobs[played:]
        return []

    def _lost_episode(self, jobs: Sequence[Job]) -> EpisodeResult | None:
        """The failed result of the episode in which an earlier run died, if it is to blame.

        That run may as well have been killed from outside. So the episode is given up only once
        it has killed a second process: a worker that tries it now, or else the next run.
        """
        death = self._earlier_death
        if not (death and any(j.task == death.task and death.match in j.matches for j in jobs)):
            return None
        if death.is_second:
            result = self._runner.unplayed(death.match, death.task)
            message = f"the sweep's process died twice in {death.culprit}"
            return failed(result, death.party, message, ended_process=True)
        return fatal_in_a_worker(self._experiment, death) if self._stays_here else None

    @cached_property
    def _packed_experiment(self) -> bytes:
        return pack(self._experiment)

    def _can_be_sent(self) -> bool:
        try:
            return bool(self._packed_experiment)
        except NotPortableError as error:
            self._keep_here(self._experiment.matches(), error)
            return False

    def _workers(self) -> local_workers.LocalWorkers:
        if self._local_workers is None:
            timeout = self._experiment.timeout
            self._local_workers = local_workers.LocalWorkers(
                self._packed_experiment, timeout, self._processes
            )
        return self._local_workers

    def _keep_here(self, matches: Iterable[Match], reason: NotPortableError) -> None:
        self._matches_here.update(matches)
        if str(reason) not in self._warned:
            self._warned.add(str(reason))
            warnings.warn(f"{reason}; playing in one process, which a crash ends", stacklevel=5)
