"""The relational network: its input graphs, its kernels and its forward pass, without PyTorch."""
