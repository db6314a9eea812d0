"""Police control, and the paper's worked example."""
