"""The relational network and its optimiser in PyTorch, for any algorithm."""
