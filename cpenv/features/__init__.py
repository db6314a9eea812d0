"""The planning features that a learned preventer can be given beside its observation."""
