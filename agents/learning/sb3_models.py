"""Stable-Baselines3 models as policies."""

import inspect
import json
import math
import os
import zipfile
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.forks import forked
from cpenv.interface.policy import BatchPolicy, Briefing, Info, Observation
from cpenv.interface.world import World

from .model_input import ModelInput, possible_layouts
from .weights import About

Observe = Callable[[Array], Array]
_ADVICE = (
    "pass cpenv_agents.learned.load_sb3(model, observe=...) with a function that does to an "
    "observation what the wrappers did (see docs/trainers.md)"
)


class Sb3Policy:
    """A Stable-Baselines3 model, played deterministically.

    The model is given masks if it takes them, and a recurrent one keeps its state for an episode.

    Args:
        name: What error messages call the model.
        model: An algorithm such as `PPO`, or its `policy`. It is shared and not copied.
        observe: See `load_sb3`.

    Raises:
        InputError: If the model was trained on normalised observations and lacks their statistics.
    """

    def __init__(self, name: str, model: Any, observe: Observe | None = None) -> None:
        self.name = name
        self.model = model
        self._observe = observe
        about = getattr(model, "cpenv_about", None)
        self._about = About(**about) if about else None
        self.needs_zero_sum = self._about.zero_sum if self._about else False
        self.extra_cost = self._about.extra_cost if self._about else 0
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        last_seen = getattr(model, "_last_obs", None)
        if not (observe or self._normaliser) and _has_negative_entry(last_seen):
            raise InputError(
                f"{name} was trained on normalised observations, and lacks their statistics; "
                f"{_ADVICE}"
            )

    def reset(self, briefing: Briefing) -> None:
        """Forget the last episode.

        Raises:
            InputError: If the model's spaces are not those of this agent in this world.
        """
        if self._about:
            self._about.check(self.name, briefing)
        box = _observation_box(self.model.observation_space)
        actions = self.model.action_space
        self._recurrent_state: Any = None
        if self._observe:
            self._input = ModelInput(briefing, features=False)
            self._reads_features = False
            self._actions = int(getattr(actions, "n", 0))
            return
        layouts = possible_layouts(briefing)
        fitting = [layout for layout in layouts if layout.fits(box, actions)]
        if not fitting:
            offered = dict.fromkeys(
                f"{each.shape} and Discrete({each.actions})" for each in layouts
            )
            raise InputError(
                f"{self.name} is for another world or encoding: it has observations "
                f"{box.shape or box} and actions {actions}, where the {briefing.agent} of "
                f"{briefing.world} has {', or '.join(offered)}. If it was trained behind "
                f"wrappers, {_ADVICE}"
            )
        # Padding can give two layouts one shape. Then the type tells which has the features.
        layout = next((each for each in fitting if each.dtype == box.dtype), fitting[0])
        if misfit := layout.misfit(box, briefing):
            raise InputError(f"{self.name} was trained behind wrappers: {misfit}; {_ADVICE}")
        self._input = ModelInput(briefing, layout.features)
        self._reads_features = layout.features
        self._shape = box.shape or ()
        self._dtype = box.dtype
        self._actions = layout.actions

    def act(self, observation: Observation, info: Info) -> int:
        """The command that the model rates highest."""
        cells, mask = self._input.read(observation, info)
        if self._observe:
            cells = observation["observation"]
            mask = observation["action_mask"][: self._actions]
        (action,), self._recurrent_state = self._predict(
            cells[None], mask[None], self._recurrent_state
        )
        if action < len(observation["action_mask"]):
            return int(action)
        # A model without masks has chosen a padding command, which this environment lacks. Any
        # other masked command has the same effect.
        return int(observation["action_mask"].argmin())

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_input")

    def batch_policy(self, world: World) -> BatchPolicy | None:
        """Plays many episodes at once, unless the model has features, wrappers or a memory."""
        is_recurrent = hasattr(getattr(self.model, "policy", self.model), "lstm_actor")
        return (
            None if self._reads_features or self._observe or is_recurrent else self._batch_commands
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the network, and nothing that only training needs."""
        return {**vars(self), "model": getattr(self.model, "policy", self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for normaliser in (self._normaliser, getattr(self._observe, "__self__", None)):
            if hasattr(type(normaliser), "normalize_obs"):
                # A copy of `VecNormalize` lacks these, and could not be copied in its turn.
                vars(normaliser).setdefault("class_attributes", {})
                vars(normaliser).setdefault("returns", None)

    def _batch_commands(self, observations: Array, masks: Array, rngs: object) -> Array:
        commands, _ = self._predict(observations, masks, None)
        return np.where(commands < masks.shape[1], commands, masks.argmin(axis=1))

    def _predict(self, cells: Array, masks: Array, state: Any) -> tuple[Array, Any]:
        """A command for each row, which may be one of the padding, and the next recurrent state."""
        masks = _padded(masks, (self._actions,), masks.dtype)
        seen: Any
        if self._observe:
            seen = self._wrapped(self._observe(cells[0]))
        else:
            seen = _padded(cells, self._shape, self._dtype)
        if isinstance(self.model.observation_space, spaces.Dict):
            seen = {"observation": seen, "action_mask": masks}
        if self._normaliser is not None and not self._observe:
            seen = self._normaliser.normalize_obs(seen)
        given = {"action_masks": masks} if self._takes_masks else {}
        commands, state = self.model.predict(seen, state=state, deterministic=True, **given)
        return commands, state

    def _wrapped(self, seen: Array) -> Array:
        """What `observe` gave, as a batch of one."""
        shape = _observation_box(self.model.observation_space).shape or ()
        if np.shape(seen) not in (shape, (*shape[1:], *shape[:1])):  # The model moves channels.
            raise InputError(f"observe gave the shape {np.shape(seen)}; {self.name} reads {shape}")
        return np.asarray(seen)[None]


def _observation_box(space: spaces.Space[Any]) -> spaces.Space[Any]:
    """A model that was trained through SuperSuit reads the parallel environment's dictionary."""
    if isinstance(space, spaces.Dict) and space.keys() == {"observation", "action_mask"}:
        return space["observation"]
    return space


def _padded(rows: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Each row, filled up with zeros to a shape."""
    padded = np.zeros((len(rows), math.prod(shape)), dtype)
    padded[:, : rows[0].size] = rows.reshape(len(rows), -1)
    return padded.reshape(len(rows), *shape)


def _has_negative_entry(observation: Any) -> bool:
    """No observation of ours has one, so it shows that a wrapper has normalised them."""
    if isinstance(observation, dict):
        return any(map(_has_negative_entry, observation.values()))
    return isinstance(observation, np.ndarray) and bool((observation < 0).any())


def load_sb3(path: Any, observe: Observe | None = None) -> Sb3Policy:
    """Make a policy of a Stable-Baselines3 model. This unpickles: load only files that you trust.

    Args:
        path: The zip file of a MaskablePPO, RecurrentPPO, PPO, A2C, TRPO, DQN or QRDQN model, or
            a live model.
        observe: For a model that was trained behind wrappers: a function that turns one of the
            environment's observations into what the model saw, such as `normalize_obs` of its
            `VecNormalize`.

    Raises:
        InputError: If Stable-Baselines3 is not installed, the file is no model, or the model was
            trained on normalised observations and lacks their statistics.
    """
    if not isinstance(path, str | os.PathLike):
        return Sb3Policy(f"this {type(path).__name__} model", path, observe)
    try:
        model = _read_zip(path)
    except Exception as error:  # Unpickling can raise anything.
        if find_spec("sb3_contrib") is None:
            raise InputError(f'{path} needs Stable-Baselines3: pip install ".[train]"') from error
        raise InputError(f"{path} is not a Stable-Baselines3 model: {error}") from error
    return Sb3Policy(str(path), model, observe)


def _read_zip(path: Any) -> Any:
    from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
    from stable_baselines3 import DQN, PPO
    from stable_baselines3.common.save_util import json_to_data

    # A zip names its policy's class and not its algorithm. PPO loads any plain actor and critic.
    with zipfile.ZipFile(path) as archive:
        if "data" not in archive.namelist():
            raise ValueError(_what_it_is(archive))
        pickled = json.loads(archive.read("data"))["policy_class"]
    policy = json_to_data(json.dumps({"policy": pickled}))["policy"]
    algorithm: Any = PPO
    for candidate in (MaskablePPO, RecurrentPPO, DQN, QRDQN):
        if issubclass(policy, tuple(candidate.policy_aliases.values())):
            algorithm = candidate
    # Prediction needs no buffer, which would otherwise be allocated in full.
    buffer = {"buffer_size": 1} if algorithm in (DQN, QRDQN) else {"n_steps": 2}
    return algorithm.load(path, device="cpu", custom_objects={"n_envs": 1} | buffer)


def _what_it_is(archive: zipfile.ZipFile) -> str:
    """Of a zip file that `model.save` did not write."""
    if any(name.endswith("/data.pkl") for name in archive.namelist()):
        return (
            "it is a PyTorch file, as policy.save() or torch.save() writes it, and does not say "
            "how to play; load it in your own code, as by ActorCriticPolicy.load(path), and pass "
            "that policy"
        )
    return "it is a zip file without the entry 'data', which model.save() writes"
