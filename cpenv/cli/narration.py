"""An episode in words: the board, and the grounds for each of the preventer's decisions."""

import textwrap
from collections.abc import Iterable

from cpenv.core.wording import plural
from cpenv.interface.objectives import STOPPED
from cpenv.interface.policy import Explanation
from cpenv.interface.scene import CommandCost, Scene
from cpenv.simulation.endings import GOAL_REACHED, PLAN_BROKEN
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, true_facts

_WIDTH = 80
_LABEL = 15
_GLUE = "\N{NO-BREAK SPACE}"


def narrate(scene: Scene) -> str:
    """The board at the start and at the end; in between, each step and what led to it."""
    world = scene.world
    task = scene.task
    if not scene.turns:
        goals = [f"{n}: {world.goal_name(task, n)}" for n in range(len(task.goals))]
        lines = [scene.board_text(), "", _line("goals", goals)]
        if scene.goal is not None:
            lines.append(_line("true goal", [goals[scene.goal]]))
            lines.append(_line("optimal plan", _actions(scene, scene.plan or ()), " "))
        return "\n".join([*lines, ""])
    turn = scene.turns[-1]
    lines = [f"step {len(scene.turns)}"]
    if scene.explanation:
        lines += _grounds(scene, scene.explanation)
    for agent, words, action, applied in (
        ("seeker", scene.last_seeker_action(), turn.seeker, turn.seeker_applied),
        ("preventer", task.game.name(turn.preventer), turn.preventer, turn.preventer_applied),
    ):
        failure = "interfered with" if turn.interfered else "illegal"
        has_failed = action != NO_ACTION and not applied
        lines.append(_line(agent, [words or "waits", *([failure] if has_failed else [])]))
    if scene.cost:
        lines.append(_line("cost", _cost(scene, scene.cost), "; "))
    if scene.outcome:
        lines += ["", scene.board_text()]
    return "\n".join([*lines, ""])


def kind_of_stop(last: Scene) -> str | None:
    """Whether a stop is a lasting block, in words. None if the seeker reached its goal."""
    if last.outcome == GOAL_REACHED:
        return None
    if last.valid:
        return "a lasting block"
    collided = last.outcome == PLAN_BROKEN and last.turns[-1].seeker != NO_ACTION
    return "a mere collision" if collided else "no lasting block"


def winner(last: Scene) -> str | None:
    """The agent that met its objective, if either did."""
    if last.outcome == GOAL_REACHED:
        return SEEKER
    return PREVENTER if last.valid or last.objective == STOPPED else None


def verdict(last: Scene) -> str:
    """Who has won an episode, and why."""
    who = winner(last)
    result = f"the {who} wins" if who else "both lose"
    return f"objective {last.objective}: {result} ({kind_of_stop(last) or 'it reached its goal'})"


def result_for(agent: str, last: Scene) -> str:
    """Whether one agent has won an episode, in how many steps, and how it ended."""
    steps = len(last.turns)
    kind = kind_of_stop(last)
    result = f"{'won' if winner(last) == agent else 'lost'} in {steps} {plural('step', steps)}"
    return f"{result} ({last.outcome})" + (f": {kind}" if kind else "")


def _cost(scene: Scene, cost: CommandCost) -> list[str]:
    if not cost.cost:
        return ["none", f"its best chance was {cost.chance:.2f}"]
    names = scene.task.game.commands[PREVENTER]
    return [
        f"{cost.cost:.2f} of a chance of {cost.chance:.2f}",
        f"played {names[cost.played]}",
        f"{names[cost.best]} was best",
    ]


def _grounds(scene: Scene, why: Explanation) -> list[str]:
    condition = scene.task.game.condition
    belief = [f"{n}: {p:.2f}{'*' if n in why.candidates else ''}" for n, p in enumerate(why.belief)]
    ranked = sorted(why.landmarks.items(), key=lambda entry: -entry[1])
    if why.is_frozen:
        belief.append("frozen since the counterplan")
    lines = [_line("belief", belief)]
    if ranked:
        lines.append(_line("landmarks", [f"{condition(it)} {weight:.2f}" for it, weight in ranked]))
    if why.centroid is not None:
        facts = true_facts(why.centroid & ~why.state)
        lines.append(_line("centroid", [str(condition(2 * f)) for f in facts] or ["here"], " "))
    if why.target is not None:
        lines.append(_line("target", [str(condition(why.target))]))
    if why.target is not None or why.counterplan:
        lines.append(_line("counterplan", _actions(scene, why.counterplan) or ["done"], " "))
    if why.chance is not None:
        lines.append(_line("chance", [f"{why.chance:.2f}"]))
    return lines


def _actions(scene: Scene, actions: Iterable[int]) -> list[str]:
    return [scene.task.game.name(action) or "wait" for action in actions]


def _line(label: str, items: Iterable[str], separator: str = ", ") -> str:
    """A labelled list that wraps between its items."""
    return textwrap.fill(
        separator.join(item.replace(" ", _GLUE) for item in items),
        _WIDTH,
        initial_indent=f"  {label}".ljust(_LABEL),
        subsequent_indent=" " * _LABEL,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace(_GLUE, " ")
