"""STRIPS tasks for two agents: the lifted model, grounding and the joint step."""
