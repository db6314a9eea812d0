"""Steps the fastest other environments on request, for `benchmark.py`. Needs the `peers` extra.

It runs as a process of its own, so that JAX's threads never disturb our turns, and so that it can
have a virtual environment of its own. It reads lines of a peer's name and a number of seconds, and
answers each with that peer's steps a second. Every peer may use all cores.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

COPIES = 1024
OTHER_SIZES = (64, 16384)

Work = Callable[[], int]
"""Does some steps, and returns their number."""


def rate(work: Work, seconds: float = 0.25) -> float:
    done = 0
    start = time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        done += work()
    return done / elapsed


def _compiled_steps(advance: Callable[[Any, Any], Any], first: Any, copies: int = COPIES) -> Work:
    """One compiled call a step, which draws the actions too and leaves its result in JAX."""
    import jax

    def step(state: Any, key: Any) -> Any:
        key, own = jax.random.split(key)
        return advance(state, own), key

    compiled = jax.jit(step)
    carried = [first, jax.random.PRNGKey(1)]

    def work() -> int:
        carried[:] = jax.block_until_ready(compiled(*carried))
        return copies

    return work


def pgx_connect_four(copies: int = COPIES) -> Work:
    import jax
    import pgx
    from pgx.experimental import auto_reset

    env = pgx.make("connect_four")
    step = jax.vmap(auto_reset(env.step, env.init))

    def advance(state: Any, key: Any) -> Any:
        for_actions, for_resets = jax.random.split(key)
        actions = jax.random.categorical(for_actions, jax.numpy.log(state.legal_action_mask))
        return step(state, actions, jax.random.split(for_resets, copies))

    first = jax.vmap(env.init)(jax.random.split(jax.random.PRNGKey(0), copies))
    return _compiled_steps(advance, first, copies)


def jaxmarl_simple_adversary() -> Work:
    import jax
    import jaxmarl

    env = jaxmarl.make("MPE_simple_adversary_v3")

    def advance(last: Any, key: Any) -> Any:
        for_actions, for_steps = jax.random.split(key)
        drawn = jax.random.randint(for_actions, (len(env.agents), COPIES), 0, 5)
        actions = dict(zip(env.agents, drawn, strict=True))
        return jax.vmap(env.step)(jax.random.split(for_steps, COPIES), last[1], actions)

    first = jax.vmap(env.reset)(jax.random.split(jax.random.PRNGKey(0), COPIES))
    return _compiled_steps(advance, advance(first, jax.random.PRNGKey(2)))


def envpool_four_rooms() -> Work:
    import envpool

    env = envpool.make("MiniGrid-FourRooms-v0", env_type="gymnasium", num_envs=COPIES)
    env.reset()
    rng = np.random.default_rng(0)

    def work() -> int:
        env.step(rng.integers(env.action_space.n, size=COPIES))
        return COPIES

    return work


PEERS: dict[str, Callable[[], Work]] = {
    "Pgx": pgx_connect_four,
    **{f"Pgx with {size} copies": partial(pgx_connect_four, size) for size in OTHER_SIZES},
    "JaxMARL": jaxmarl_simple_adversary,
    "EnvPool": envpool_four_rooms,
}


@cache
def _warmed_up(name: str) -> Work:
    work = PEERS[name]()
    for _ in range(3):
        work()
    return work


if __name__ == "__main__":
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Some peers print as they are imported.
    for line in sys.stdin:
        name, seconds = line.rsplit(maxsplit=1)
        print(rate(_warmed_up(name), float(seconds)), file=answers, flush=True)
