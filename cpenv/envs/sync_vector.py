"""Single environments in a loop, for what a compiled batch cannot play."""

from typing import Any

import numpy as np
from gymnasium import Env, Wrapper
from gymnasium.vector import SyncVectorEnv

from cpenv.core.compiled import Array
from cpenv.envs.batch_choices import OPTIONS, ResetOptions, check_goal
from cpenv.envs.opponents import Opponents, bytes_of_copies, frozen
from cpenv.interface.world import World
from cpenv.simulation.batch_size import check_batch_size
from cpenv.strips.state import other_agent


class _WithOptions(Wrapper[Any, Any, Any, Any]):
    """Gymnasium gives every copy the same options. This adds one copy's own."""

    def __init__(self, env: Env[Any, Any], own: dict[str, int]) -> None:
        super().__init__(env)
        self._own = own

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self.env.reset(seed=seed, options=(options or {}) | self._own)


class MaskedSyncVectorEnv(SyncVectorEnv):
    """Gymnasium's vectoriser, with the batched environment's extra members."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if isinstance(seed, np.ndarray | np.integer):
            seed = seed.tolist()
        envs = self.envs
        own_options = self._own_options(options or {})
        self.envs = [_WithOptions(env, own) for env, own in zip(envs, own_options, strict=True)]
        try:
            return super().reset(seed=seed, options=options and dict(options))
        finally:
            self.envs = envs

    @property
    def world(self) -> World:
        world: World = self._parallel_envs()[0].world
        return world

    @property
    def present_tasks(self) -> Array:
        return np.array([parallel.episode.number for parallel in self._parallel_envs()])

    @property
    def present_goals(self) -> Array:
        return np.array([parallel.episode.goal for parallel in self._parallel_envs()])

    def set_opponent(self, opponent: Opponents) -> None:
        first: Any = self.envs[0].unwrapped
        needed = bytes_of_copies(frozen(other_agent(first.role), opponent))
        check_batch_size(first.parallel.rules, self.num_envs, opponents=needed)
        self.call("set_opponent", opponent)

    def action_masks(self) -> Array:
        return np.stack(self.call("action_masks"))

    def action_names(self) -> tuple[str, ...]:
        names: tuple[str, ...] = self.call("action_names")[0]
        return names

    def _parallel_envs(self) -> tuple[Any, ...]:
        return self.get_attr("parallel")

    def _own_options(self, options: dict[str, Any]) -> list[dict[str, int]]:
        """Each copy's task and goal. All are checked before any copy is reset."""
        known = {name: value for name, value in options.items() if name in OPTIONS}
        asked = ResetOptions.of(known, self.num_envs)
        world = self.world
        for place, goal in enumerate(asked.goals or ()):
            if asked.tasks:
                task = asked.tasks[place]
                check_goal(goal, len(world.task(task).goals), f"task {task}")
            else:
                check_goal(goal, world.goal_count, world.name)
        own: list[dict[str, int]] = [{} for _ in self.envs]
        for name, numbers in (("task", asked.tasks), ("goal", asked.goals)):
            for row, number in zip(asked.rows, numbers or (), strict=False):
                own[row][name] = number
        return own
