"""What a spectator is shown of a running episode."""

from cpenv.interface.scene import Scene
from cpenv.simulation.episode import Episode
from cpenv.strips.sight import is_seen


def scene_of(episode: Episode, reveal: bool, seeker: object, explainer: object) -> Scene:
    """The present moment of an episode.

    Args:
        episode: The episode.
        reveal: Whether to show the true goal, the seeker's plan, and what no camera saw.
        seeker: Its policy, which may have a `chosen_plan`.
        explainer: A preventer, which may have `explain()`.
    """
    task = episode.task
    turns = tuple(episode.history.turns)
    explain = getattr(explainer, "explain", None)
    plan = None
    if reveal:
        plan = getattr(seeker, "chosen_plan", None) or episode.optimal_plan()
    unseen = (step for step, turn in enumerate(turns, 1) if not is_seen(task, turn.seeker))
    scene = Scene(
        world=episode.rules.world,
        task=task,
        turns=turns,
        outcome=episode.outcome,
        explanation=explain() if explain and turns else None,
        goal=episode.goal if reveal else None,
        plan=plan,
        objective=episode.rules.objective,
        valid=episode.valid if episode.outcome else None,
        unseen=frozenset(unseen),
    )
    return scene if reveal or task.watched is None else scene.as_seen()
