"""The environments: PettingZoo parallel, the Gymnasium view, and the batched one."""
