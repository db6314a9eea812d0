"""Puts every world into the registries of PettingZoo and Gymnasium."""

import gymnasium
import pettingzoo

from cpenv.worlds.registry import entries

CUSTOM_ID = "cpenv/Custom-v0"
"""Takes `world=`: a task folder or a scenario."""


def register_worlds() -> None:
    ids = {entry.id: {"world": name} for name, entry in entries().items()}
    ids[CUSTOM_ID] = {"world": ""}
    for env_id, arguments in ids.items():
        # Older releases of PettingZoo, which some trainers need, have no registry.
        for kind in ("parallel", "aec") if hasattr(pettingzoo, "register") else ():
            pettingzoo.register(kind, env_id, f"cpenv.envs.parallel:{kind}_env", kwargs=arguments)
        gymnasium.register(
            env_id,
            "cpenv.envs.single:SingleAgentEnv",
            vector_entry_point="cpenv.envs.vector:make_vector_env",
            # These two wrappers would hide `action_masks`, and the environment checks for itself.
            order_enforce=False,
            disable_env_checker=True,
            kwargs=arguments,
        )
