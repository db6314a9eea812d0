"""The relational network and its optimiser, for an algorithm of your own. They need PyTorch."""

from .learning.pytorch.relational_model import GraphTensors, RelationalModel, Vectors
from .learning.pytorch.soap import Soap

__all__ = ["GraphTensors", "RelationalModel", "Soap", "Vectors"]
