"""What both batched environments do around their `Batch`: seeds, checks, infos and autoresets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown, whole_number
from cpenv.envs.batch_choices import PoolIndex, ResetOptions
from cpenv.envs.batch_opponents import BatchOpponents
from cpenv.envs.opponents import kernel_extra_cost
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import check_fits_game
from cpenv.interface.policy import Policy
from cpenv.simulation.batch import Batch, Output
from cpenv.simulation.batch_arrays import Results
from cpenv.simulation.endings import OUTCOMES, TIMED_OUT
from cpenv.simulation.rules import check_switches
from cpenv.simulation.seeding import UsersGenerator, first_key
from cpenv.simulation.task_numbers import Tasks, task_numbers
from cpenv.strips.sight import appearances
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, UNSEEN, other_agent

DEFAULT_POOL_SIZE = 1024

Seeds = int | Sequence[int | None] | Array | None
Info = dict[str, Any]

_OUTCOME_NAMES = np.array(OUTCOMES)


class AgentView(NamedTuple):
    """What one agent gets from a reset or a step, with one row a copy."""

    observations: Array
    masks: Array
    info: Info
    """In Gymnasium's layout: beside each key, `_key` tells which copies have it."""


class BatchStep(NamedTuple):
    views: dict[str, AgentView]
    rewards: dict[str, Array]
    terminated: Array
    truncated: Array


def autoreset_mode_of(mode: AutoresetMode | str) -> AutoresetMode:
    """A user's argument as one of Gymnasium's modes."""
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None


class BatchDriver:
    """Runs copies of a parallel environment, for the agents that the caller plays.

    Args:
        single: The environment that each copy equals.
        agents: One agent or both.
        copies: The number of copies.
        tasks: The task numbers to draw from, or None for the default pool.
        mode: When a copy whose episode has ended begins the next.
        threads: How many threads share the copies.
        copy: Whether each step returns observations and masks of its own.
        opponents: Those of a single agent.
        step_limit: Cuts episodes short as Gymnasium's `TimeLimit` does: with no reward or outcome.

    Attributes:
        generator: The batch's `np_random`.
        seeds: The seed that each copy was given last.
    """

    def __init__(
        self,
        single: CounterplanningEnv,
        agents: Sequence[str],
        copies: int,
        tasks: Tasks | None,
        mode: AutoresetMode,
        threads: int | None,
        copy: bool,
        opponents: Sequence[Policy] = (),
        step_limit: int | None = None,
    ) -> None:
        world = single.world
        self._agents = agents
        self._mode = mode
        size = world.distinct_tasks or DEFAULT_POOL_SIZE
        self.tasks = task_numbers(world.training_tasks()[:size] if tasks is None else tasks)
        extra_costs = {kernel_extra_cost(opponent) for opponent in opponents}
        # One kind of seeker that the kernel plays needs nothing of Python between the episodes.
        of_all_seekers = extra_costs.pop() if len(extra_costs) == 1 else None
        if of_all_seekers is not None:
            check_fits_game(opponents[0], single.rules)
            opponents = ()
        check_switches(copy=copy)
        self.batch = Batch(
            single.rules,
            self.tasks,
            copies,
            seeker_extra_cost=of_all_seekers,
            shows_seeker=SEEKER in agents or bool(opponents),
            features=single.features,
            threads=threads,
            copies_arrays=bool(copy),
        )
        self._has_cameras = world.has_cameras
        self._index = PoolIndex(self.tasks, self.batch.pool.tasks)
        self._flat_infos = single.flat_infos
        self._count = copies
        boxes = {agent: single.observation_space(agent)["observation"] for agent in agents}
        self._shapes = {agent: (copies, *(box.shape or ())) for agent, box in boxes.items()}
        self._sizes = {agent: int(single.action_space(agent).n) for agent in agents}
        self._started = False
        self._step_limit = step_limit
        self.generator = UsersGenerator()
        self.seeds = np.full(copies, None)
        self._single = single
        self._opponents: BatchOpponents | None = None
        if opponents:
            self.set_opponents(opponents)

    def set_opponents(self, opponents: Sequence[Policy]) -> None:
        """Let each episode that begins from now on draw its opponent from these."""
        (role,) = self._agents
        seats = self._opponents or BatchOpponents(self._single, other_agent(role), self._count)
        batch = self.batch.showing_seeker()
        seats.invite(opponents, batch)
        self._opponents = seats
        self.batch = batch

    def reset(self, seed: Seeds, options: Mapping[str, Any] | None) -> dict[str, AgentView]:
        """Takes the arguments of a vector environment's `reset`."""
        asked = ResetOptions.of(options, self._count)
        if not (self._started or asked.is_wanted.all()):
            raise InputError("reset_mask needs a full reset before it")
        copies = self.batch.arrays.copies
        seeds = self._seeds(seed)
        seeded = [row for row in asked.rows.tolist() if seeds[row] is not None or not self._started]
        keys = copies["key"].copy()
        keys[seeded] = [first_key(seeds[row]) for row in seeded]
        if asked.tasks or asked.goals:
            choices = self._index.choices(asked, keys[asked.rows].tolist())
            copies[["chosen_task", "chosen_goal"]][asked.rows] = choices
        copies["key"] = keys
        self.seeds[seeded] = [seeds[row] for row in seeded]
        self._started = True
        return self._views(self._restart(asked.rows), asked.is_wanted, after_step=False)

    def present_tasks(self) -> Array:
        return self._index.tasks_of(self._running_copies())

    def present_goals(self) -> Array:
        return self._index.goals_of(self._running_copies())

    def _running_copies(self) -> Array:
        if not self._started:
            raise NotStartedError
        return self.batch.arrays.copies

    def _restart(self, rows: Array, last: Output | None = None) -> Output:
        output = self.batch.restart(rows, last)
        if self._opponents:
            self._opponents.begin(self.batch, rows)
        return output

    def _seeds(self, seed: Seeds) -> Sequence[int | None]:
        if isinstance(seed, Sequence) or np.ndim(seed):  # type: ignore[arg-type]
            seeds: list[Any] = list(seed)  # type: ignore[arg-type]
            if len(seeds) != self._count:
                raise InputError(f"{len(seeds)} seeds were given for {self._count} copies")
            return [each if each is None else whole_number("seed", each) for each in seeds]
        first = self.generator.seed_of_reset(seed if seed is None else whole_number("seed", seed))
        return [None] * self._count if first is None else range(first, first + self._count)

    def step(self, actions: Mapping[str, Any]) -> BatchStep:
        """Takes one array of commands for each of the caller's agents."""
        copies = self._running_copies()
        if self._mode == AutoresetMode.DISABLED and copies["ending"].any():
            raise InputError("an episode has ended: call reset(options={'reset_mask': ended})")
        commands = {agent: self._checked(agent, actions[agent]) for agent in self._agents}
        if opponents := self._opponents:
            commands[opponents.agent] = opponents.commands(self.batch)
        output = self.batch.step(commands.get(SEEKER, commands[PREVENTER]), commands[PREVENTER])
        results = output.results
        everyone = np.ones(self._count, bool)
        if opponents:
            opponents.begin(self.batch, np.flatnonzero(~results.stepped))
        ended = results.ended
        truncated = results.truncated
        if self._step_limit:
            truncated = truncated | (results.steps >= self._step_limit)
            ended = ended | truncated
        if self._mode == AutoresetMode.SAME_STEP and ended.any():
            last = self._views(
                output._replace(results=results._replace(stepped=ended)), ended, True
            )
            finals = {agent: _final_entries(view, ended) for agent, view in last.items()}
            views = self._views(self._restart(np.flatnonzero(ended), output), everyone, True)
            for agent, view in views.items():
                view.info.update(finals[agent])
        else:
            views = self._views(output, everyone, after_step=True)
            if self._step_limit:  # So the kernel begins the next episode.
                copies["ending"][truncated] = TIMED_OUT
        paid = {SEEKER: results.seeker_rewards, PREVENTER: results.preventer_rewards}
        return BatchStep(views, paid, results.terminated, truncated)

    def _checked(self, agent: str, actions: Any) -> Array:
        commands = np.asarray(actions)
        size = self._sizes[agent]
        if commands.shape in ((self._count,), (self._count, 1)) and commands.dtype.kind in "iu":
            commands = commands.astype(np.int64).ravel()
            if commands.view(np.uint64).max() < size:
                return commands
        raise InputError(
            f"the {agent}'s actions must be {self._count} integers from 0 to {size - 1}: "
            f"{actions!r}"
        )

    def _views(self, output: Output, present: Array, after_step: bool) -> dict[str, AgentView]:
        """`present` marks the copies that this reset or step was about."""
        views = {}
        has_info = after_step or self._flat_infos
        for agent in self._agents:
            masks = getattr(output.shown, f"{agent}_masks")
            info = self._info(agent, output.results, present) if has_info else {}
            if self._flat_infos or len(self._agents) == 1:
                info |= {"action_mask": masks, "_action_mask": present}
            elif self._has_cameras and has_info:
                info |= {"action_mask": masks, "_action_mask": output.results.stepped}
            observations = getattr(output.shown, f"{agent}_observations")
            views[agent] = AgentView(observations.reshape(self._shapes[agent]), masks, info)
        return views

    def _info(self, agent: str, results: Results, present: Array) -> Info:
        """The infos of the single environments, as columns."""
        of_step = {
            "step": results.steps,
            "seeker_action": results.seeker_commands,
            "preventer_action": results.preventer_commands,
            "interfered": results.interfered,
            "illegal": results.seeker_illegal if agent == SEEKER else results.preventer_illegal,
        }
        if agent == SEEKER and self.batch.rules.zero_sum:
            unseen = results.preventer_unseen
            of_step["preventer_action"] = np.where(unseen, UNSEEN, results.preventer_commands)
        if self._has_cameras:
            unseen = results.seeker_unseen
            seen = np.where(unseen, NO_ACTION, results.seeker_applied)
            of_step["sighting"] = appearances(self.batch.rules.world.game)[seen]
            if agent == PREVENTER:
                of_step["seeker_action"] = np.where(unseen, UNSEEN, results.seeker_commands)
        of_ending = {}
        is_flat = self._flat_infos
        stepped, ended = (present, present) if is_flat else (results.stepped, results.ended)
        if is_flat or ended.any():
            of_ending["outcome"] = results.endings if is_flat else _OUTCOME_NAMES[results.endings]
            if self.batch.rules.endings.needs_lasting_block:
                of_ending["valid"] = results.valid
        columns = of_step | of_ending
        if agent != self._agents[0]:  # No array is in both agents' infos.
            columns = {key: column.copy() for key, column in columns.items()}
        marks = {f"_{key}": stepped for key in of_step} | {f"_{key}": ended for key in of_ending}
        return columns | marks


def _final_entries(last: AgentView, ended: Array) -> Info:
    """The last observations and infos of the episodes that ended, set aside as Gymnasium does."""
    rows = np.flatnonzero(ended)
    observations = np.full(len(ended), None)
    observations[rows] = np.fromiter(last.observations[rows], object, len(rows))
    final = {"final_obs": observations, "final_info": last.info}
    if "action_mask" in last.info:  # The next episodes' masks are about to be written there.
        last.info["action_mask"] = last.masks.copy()
    return final | {f"_{key}": ended for key in final}
