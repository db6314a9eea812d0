"""The forward passes of the trained networks, in NumPy. The training script has their twins."""

from collections.abc import Callable, Mapping

import numpy as np

from cpenv.core.compiled import Array
from cpenv.features.action_features import ACTION_FEATURES

Parameters = Mapping[str, Array]

DILATIONS = (1, 2, 4, 1, 2, 1)
"""Those of the grid network's residual convolutions. Together they see 12 tiles each way."""
SHORTFALL = 4
"""Magnifies how far an action's features fall short of the best, which is usually little."""


def softmax(scores: Array) -> Array:
    """The chance of each command. SciPy has this too, but is slow to import."""
    weights: Array = np.exp(scores - scores.max())
    weights /= weights.sum()
    return weights


def drawable(scores: Array, cutoff: float) -> Array:
    """Rule out each command whose chance is below some share of the likeliest one's."""
    shares = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.where(shares >= cutoff, scores, -np.inf)


def _linear(parameters: Parameters, layer: str, x: Array) -> Array:
    result: Array = x @ parameters[f"{layer}.weight"].T + parameters[f"{layer}.bias"]
    return result


def _mlp(parameters: Parameters, name: str, x: Array) -> Array:
    """Three linear layers, numbered as in a `torch.nn.Sequential` with activations between."""
    for layer in (0, 2):
        x = np.maximum(_linear(parameters, f"{name}.{layer}", x), 0)
    return _linear(parameters, f"{name}.4", x)


def _convolve(parameters: Parameters, layer: str, planes: Array, dilation: int) -> Array:
    _, height, width = planes.shape
    padded = np.pad(planes, ((0, 0), (dilation, dilation), (dilation, dilation)))
    shifts = range(0, 3 * dilation, dilation)
    patches = np.stack(
        [padded[:, y : y + height, x : x + width] for y in shifts for x in shifts], 1
    )
    weight = parameters[f"{layer}.weight"]
    flat = weight.reshape(len(weight), -1) @ patches.reshape(-1, height * width)
    result: Array = (flat + parameters[f"{layer}.bias"][:, None]).reshape(-1, height, width)
    return result


def per_action(parameters: Parameters, observation: Array, commands: int) -> Array:
    """Scores each action by its own features, and by how far each falls short of the best."""
    features = observation[-commands * len(ACTION_FEATURES) :].reshape(commands, -1)
    inputs = np.hstack([features, SHORTFALL * (features.max(axis=0) - features)])
    return _mlp(parameters, "actor", inputs)[:, 0]


def grid(parameters: Parameters, observation: Array, commands: int) -> Array:
    """Convolves a stack of planes, and reads the result off where each plane has its marks."""
    planes = np.minimum(observation, 1).astype(np.float32)
    axes = [np.linspace(-1, 1, size, dtype=np.float32) for size in planes.shape[1:]]
    coordinates = np.stack(np.meshgrid(*axes, indexing="ij"))
    marks = planes.reshape(len(planes), -1)
    marks = marks / np.maximum(marks.sum(axis=1, keepdims=True), 1)
    centres = (marks @ coordinates.reshape(2, -1).T).ravel()
    hidden = _convolve(parameters, "stem", np.concatenate([planes, coordinates]), 1)
    hidden = np.maximum(hidden + _linear(parameters, "centres", centres)[:, None, None], 0)
    for number, dilation in enumerate(DILATIONS):
        hidden = np.maximum(hidden + _convolve(parameters, f"blocks.{number}", hidden, dilation), 0)
    return _mlp(parameters, "actor", (marks @ hidden.reshape(len(hidden), -1).T).ravel())


def flat(parameters: Parameters, observation: Array, commands: int) -> Array:
    return _mlp(parameters, "actor", observation.astype(np.float32))


NETWORKS: dict[str, Callable[[Parameters, Array, int], Array]] = {
    "per-action": per_action,
    "grid": grid,
    "flat": flat,
}
"""Each gives one score for each command. A weights file names its network, so none may change."""
