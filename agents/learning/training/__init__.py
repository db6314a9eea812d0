"""Training with PyTorch, as `cpenv train` does it. Begin with `run.py`."""
