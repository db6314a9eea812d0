"""The episode as a graph, each step of which is simulated once however often it is rehearsed."""

from typing import NamedTuple

from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.objectives import VALID
from cpenv.interface.policy import Info, Observation
from cpenv.simulation.endings import GOAL_REACHED
from cpenv.strips.state import PREVENTER, SEEKER, State


class Score(NamedTuple):
    """How an episode ends, or the chances of that. The seeker prefers the lower score."""

    won: float = 0.0
    """By the preventer."""
    missed: float = 0.0
    """The seeker has not reached its goal."""

    def plus(self, chance: float, other: "Score") -> "Score":
        """Rounded, so that sums in another order compare as equal."""
        won, missed = self.won + chance * other.won, self.missed + chance * other.missed
        return Score(round(won, 12), round(missed, 12))


class Sight(NamedTuple):
    """A moment at which the preventer decides, and the info that it gets on the way there."""

    moment: "Moment"
    info: Info

    def arguments(self) -> tuple[Observation, Info]:
        """Those of `act`. They are copies, since a policy may change them."""
        observation = {name: array.copy() for name, array in self.moment.observation.items()}
        return observation, dict(self.info)


class Moment:
    """A state after some number of steps. The ways that lead to it share it.

    With planning features they share nothing, since those depend on the way.
    """

    def __init__(
        self,
        env: CounterplanningEnv,
        observations: Observations,
        known: dict[tuple[State, int], "Moment"],
    ) -> None:
        self._env, self._known, self.observation = env, known, observations[PREVENTER]
        self._steps: dict[tuple[int, int], Sight | Score] = {}

    def after(self, seeker_command: int, preventer_command: int) -> Sight | Score:
        """The next decision, or the score if the step ends the episode."""
        commands = seeker_command, preventer_command
        if commands not in self._steps:
            self._steps[commands] = self._simulate(*commands)
        return self._steps[commands]

    def _simulate(self, seeker_command: int, preventer_command: int) -> Sight | Score:
        env = self._env.fork()
        observations, *_, infos = env.step({SEEKER: seeker_command, PREVENTER: preventer_command})
        if env.outcome:
            missed = env.outcome != GOAL_REACHED
            return Score(env.valid if env.objective == VALID else missed, missed)
        moment = Moment(env, observations, self._known)
        if not env.features:
            moment = self._known.setdefault((env.episode.state, len(env.commands)), moment)
        return Sight(moment, infos[PREVENTER])


def first_sight(env: CounterplanningEnv) -> Sight:
    """The start of an environment's episode, under the default rules. It leaves `env` as it is."""
    twin = env.fork()
    twin.rules = env.episode.rules
    if twin.allow_replanning:
        twin.allow_replanning = False
    observations, infos = twin.restart()
    return Sight(Moment(twin, observations, {}), infos[PREVENTER])
