"""Decides where each episode is played: in the caller's thread, in workers, or on a cluster.

A user's policy is kept out of the caller's process wherever that can be done, so that its crash
costs one episode. The policies of this package need no such care. A sweep of those alone starts
in the caller's thread, which spares a small one the start of a process.
"""

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property
from importlib.metadata import entry_points
from typing import TypeVar

from cpenv.evaluation.playing import pool
from cpenv.evaluation.playing.cluster import on_cluster
from cpenv.evaluation.playing.episodes import check_backend
from cpenv.evaluation.playing.experiment import Experiment
from cpenv.evaluation.playing.own_process import failing_on_exit, take_note_of_death
from cpenv.evaluation.playing.packing import NotPortableError, pack
from cpenv.evaluation.playing.runner import EpisodeRunner, Job
from cpenv.evaluation.playing.status import Status
from cpenv.evaluation.playing.worker import Worker
from cpenv.evaluation.reporting.results import EpisodeResult, Match, failed
from cpenv.simulation.threads import usable_cores
from cpenv.strips.state import AGENTS

_Seen = TypeVar("_Seen")


class Dispatcher:
    """Plays one sweep. It must be closed."""

    def __init__(
        self, experiment: Experiment, processes: int | None, scheduler: str | None, status: Status
    ) -> None:
        """`processes` and `scheduler` are the `jobs` and `scheduler` of `evaluate`.

        `status` is where the caller's process notes what it plays. It may hold what an earlier
        run was playing when it died, which is then named in a warning.
        """
        self._experiment, self._processes, self._scheduler = experiment, processes, scheduler
        self._earlier_death = take_note_of_death(experiment, status)
        self._runner = EpisodeRunner(experiment, status)
        self._pool: pool.Pool | None = None
        self._only_ours = _has_only_our_code(experiment)
        self._stays_here = processes == 1 and scheduler is None
        self._not_portable: set[Match] = set()
        self._warned: set[str] = set()

    def activity(self) -> str | None:
        """What is being done, for a user who is kept waiting."""
        players = [self._runner, *(self._pool.workers if self._pool else ())]
        return next(filter(None, (player.activity for player in players)), None)

    def check(self, is_resumed: bool, look: Callable[[], _Seen]) -> _Seen:
        """Refuse a sweep that cannot be played at all, before any episode.

        A resumed sweep has passed before, or died here. It risks no `reset` in this process.

        Args:
            is_resumed: Whether it has results.
            look: Is called, and its result returned, while the policies are as they were given.
                It may import their modules, so a worker tries that first where there is one.

        Raises:
            InputError: If the back end, a world or a policy cannot be made, or a policy refuses
                a world.
        """
        check_backend(self._experiment.backend)
        if not (self._only_ours or self._stays_here):
            self._check_matches(is_resumed)
            return look()
        with failing_on_exit(self.activity):
            seen = look()
        self._check_matches(is_resumed)
        return seen

    def _check_matches(self, is_resumed: bool) -> None:
        for world in self._experiment.worlds:
            for match in self._experiment.matches(world):
                if not (self._only_ours or self._stays_here):
                    try:
                        self._workers().workers[0].check(match)
                        continue
                    except NotPortableError as error:
                        self._not_portable.add(match)
                        self._warn_not_portable(error)
                with failing_on_exit(self.activity):
                    self._runner.check(match, with_resets=not (is_resumed or self._earlier_death))

    def play(self, jobs: Sequence[Job]) -> Generator[EpisodeResult, None, None]:
        """Yield the result of every episode of the jobs, in any order."""
        if (lost := self._lost_episode(jobs)) is not None:
            yield lost
            jobs = _without(jobs, lost)
        here, elsewhere = _split(jobs, self._not_portable)
        if self._stays_here:
            here, elsewhere = list(jobs), []
        elif self._only_ours and self._processes is None and self._scheduler is None:
            elsewhere = yield from self._until_worth_workers(elsewhere)
        if elsewhere:
            try:
                packed = self._packed_experiment
            except NotPortableError as error:
                self._warn_not_portable(error)
                here += elsewhere
            else:
                yield from self._play_elsewhere(packed, elsewhere)
        with failing_on_exit(self.activity):
            for job in here:
                yield from self._runner.play(job)

    def close(self) -> None:
        """End every worker process."""
        if self._pool:
            self._pool.close()

    @cached_property
    def _packed_experiment(self) -> bytes:
        return pack(self._experiment)

    def _workers(self) -> pool.Pool:
        if self._pool is None:
            self._pool = pool.Pool(
                self._packed_experiment, self._experiment.timeout, self._processes
            )
        return self._pool

    def _play_elsewhere(self, packed: bytes, jobs: Sequence[Job]) -> Iterator[EpisodeResult]:
        if self._scheduler is None:
            at_once = self._only_ours or self._processes is not None
            return self._workers().play(jobs, at_once)
        self.close()
        return on_cluster(packed, self._experiment.timeout, jobs, self._scheduler)

    def _until_worth_workers(self, jobs: list[Job]) -> Generator[EpisodeResult, None, list[Job]]:
        """Play here for as long as workers would not pay. Returns the jobs that are left."""
        began = time.monotonic()
        for played, job in enumerate(jobs, 1):
            yield from self._runner.play(job)
            left = len(jobs) - played
            worth = left > 1 and pool.is_worth_workers(time.monotonic() - began, played, left)
            if worth and usable_cores() > 1:
                return jobs[played:]
        return []

    def _warn_not_portable(self, error: NotPortableError) -> None:
        if str(error) not in self._warned:
            self._warned.add(str(error))
            warnings.warn(f"{error}; playing in one process, which a crash ends", stacklevel=4)

    def _lost_episode(self, jobs: Sequence[Job]) -> EpisodeResult | None:
        """The failed result of the episode in which an earlier run died, if it is to blame.

        That run may as well have been killed from outside. So the episode is given up only once
        it has killed a second process: a worker that tries it now, or else the next run.
        """
        death = self._earlier_death
        if not (death and any(j.task == death.task and death.match in j.matches for j in jobs)):
            return None
        if death.is_second:
            blank = self._runner.blank(death.match, death.task)
            return failed(blank, death.party, f"the sweep's process died twice in {death.culprit}")
        return self._death_in_worker(death.match, death.task) if self._stays_here else None

    def _death_in_worker(self, match: Match, task: int) -> EpisodeResult | None:
        """The failed result of an episode, if it can be tried in a worker and kills that."""
        worker = None
        try:
            worker = Worker(self._packed_experiment, self._experiment.timeout, variables={})
            (result,) = worker.play(Job(task, (match,)))
            return result if worker.deaths and result.error else None
        except NotPortableError:
            return None
        finally:
            if worker:
                worker.close()


def _has_only_our_code(experiment: Experiment) -> bool:
    """Whether every policy is given by a name that this package registers, and the planner too."""
    for agent in AGENTS:
        registered = entry_points(group=f"cpenv.{agent}s")
        ours = {point.name for point in registered if point.module.startswith("cpenv_agents.")}
        if not all(isinstance(p, str) and p in ours for p in experiment.policies(agent).values()):
            return False
    return isinstance(experiment.backend, str)


def _split(jobs: Sequence[Job], chosen: set[Match]) -> tuple[list[Job], list[Job]]:
    """The part of the jobs that is made of the chosen matches, and the rest."""

    def part(is_chosen: bool) -> list[Job]:
        parts = (
            Job(job.task, tuple(m for m in job.matches if (m in chosen) == is_chosen))
            for job in jobs
        )
        return [job for job in parts if job.matches]

    return (part(True), part(False)) if chosen else ([], list(jobs))


def _without(jobs: Sequence[Job], episode: EpisodeResult) -> list[Job]:
    _, rest = _split([job for job in jobs if job.task == episode.task], {episode.match})
    return rest + [job for job in jobs if job.task != episode.task]
