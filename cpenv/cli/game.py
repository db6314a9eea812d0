"""The session of `cpenv play`: a person's episode in the window, and then ADICP's."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from cpenv.cli.narration import kind_of_stop, winner
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing import episodes
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.interface.scene import Scene
from cpenv.rendering.busy import showing_slow_work
from cpenv.rendering.player import Player, Quit
from cpenv.rendering.spectator import show_scenes
from cpenv.rendering.window import Window
from cpenv.strips.state import PREVENTER, SEEKER


def play_against(
    policies: Mapping[str, Policy],
    role: str,
    env: CounterplanningEnv,
    for_adicp: CounterplanningEnv,
    *,
    seed: int,
    goal: int | None,
    seeker_name: str,
) -> None:
    """Let a person take `role` in `env`. `for_adicp` has been reset to the same episode."""
    secret = for_adicp.episode.goal

    def look() -> Scene:
        return replace(env.scene(), goal=secret if role == SEEKER or env.outcome else None)

    with suppress(Quit), Window() as window, showing_slow_work(window, on_quit=_leave):
        person = Player(window, env.world, role, look)
        sides = {**policies, role: person}
        for _ in episodes.play(env, sides[SEEKER], sides[PREVENTER], seed, goal):
            pass
        yours, adicp = look(), make_policy(PREVENTER, "adicp")
        theirs = list(episodes.scenes(for_adicp, policies[SEEKER], adicp, seed, goal, "ADICP"))
        results = [
            ("You", _result(yours, role)),
            (f"ADICP against {seeker_name}", _result(theirs[-1], PREVENTER)),
        ]
        print(f"true goal {secret}: {env.world.goal_name(yours.task, secret)}")
        for who, result in results:
            print(f"{who}: {result}", flush=True)
        while person.wants_replay(yours, results) and show_scenes(window, theirs):
            pass


def _leave() -> None:
    raise Quit


def _result(last: Scene, role: str) -> str:
    steps, kind = len(last.turns), kind_of_stop(last)
    result = f"{'won' if winner(last) == role else 'lost'} in {steps} step{'s' * (steps != 1)}"
    return f"{result} ({last.outcome})" + (f": {kind}" if kind else "")
