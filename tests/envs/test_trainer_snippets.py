"""The manual's training runs with the heavy trainers really train, and take no masked action."""

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo.test
import pytest
import torch
from torch.nn.utils import parameters_to_vector
from torch.optim.optimizer import register_optimizer_step_pre_hook

import cpenv
from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.vector import BatchedEnv

pytestmark = pytest.mark.trainers

ONE, BOTH = ["preventer"], ["seeker", "preventer"]
PAGE = (Path(__file__).parents[2] / "docs" / "trainers.md").read_text("utf-8")


@dataclass
class Watch:
    """What a snippet did to our environments, and to the parameters of its optimisers."""

    log: Path
    """A file, so that forked workers write to it too."""
    first_parameters: dict = field(default_factory=dict)

    def note(self, events):
        with self.log.open("a") as stream:
            print(*events, file=stream)

    def count(self, event):
        """How often there was a `"step"`, or the agent of this name took a masked action."""
        return self.log.read_text().split().count(event)

    def note_optimiser(self, optimiser, *_):
        self.first_parameters.setdefault(optimiser, parameters_of(optimiser))

    def optimisers_that_learned(self):
        changes = [parameters_of(each) - first for each, first in self.first_parameters.items()]
        return sum(bool(change.any() and change.isfinite().all()) for change in changes)


def parameters_of(optimiser):
    tensors = [tensor for group in optimiser.param_groups for tensor in group["params"]]
    return parameters_to_vector(tensors).detach()


@pytest.fixture
def watch(monkeypatch, tmp_path):
    watch = Watch(tmp_path / "events")
    parallel_step, batched_step = CounterplanningEnv.step, BatchedEnv.step

    def watched_parallel_step(env, actions):
        result = parallel_step(env, actions)
        assert env.episode.number >= FIRST_TRAINING_TASK
        watch.note(["step", *(agent for agent, info in result[4].items() if info["illegal"])])
        return result

    def watched_batched_step(env, actions):
        result = batched_step(env, actions)
        watch.note(["step"] * env.num_envs + ["preventer"] * result[4]["illegal"].sum())
        return result

    monkeypatch.setattr(CounterplanningEnv, "step", watched_parallel_step)
    monkeypatch.setattr(BatchedEnv, "step", watched_batched_step)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    with register_optimizer_step_pre_hook(watch.note_optimiser):
        yield watch
    assert "ray" not in sys.modules or not sys.modules["ray"].is_initialized()


def run(heading):
    """Run the first snippet under a heading of the page, and return its variables."""
    code = re.search(rf"^#+ {heading}\n.*?^```python\n(.*?)^```", PAGE, re.S | re.M)[1]
    variables = {"__name__": "__main__"}
    exec(compile(code, heading, "exec"), variables)
    return variables


def assert_trained(watch, agents, optimisers_each=1):
    assert watch.count("step") >= 300
    assert not any(watch.count(agent) for agent in agents)
    assert watch.optimisers_that_learned() == optimisers_each * len(agents)


@pytest.mark.parametrize(
    ("heading", "agents"), [("DQN", ONE), ("PPO", ONE), ("DQN for both agents", BOTH)]
)
def test_tianshou_trains(watch, heading, agents):
    run(heading)
    assert_trained(watch, agents)


def test_torchrl_trains_both_agents(watch):
    run("TorchRL")
    assert_trained(watch, BOTH)


@pytest.mark.parametrize(("heading", "agents"), [("One agent", ONE), ("Both agents", BOTH)])
def test_rllib_trains_without_a_cluster(watch, monkeypatch, heading, agents):
    import ray
    from ray.rllib.env import multi_agent_env_runner

    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray must not be started"))
    check = multi_agent_env_runner.check_multiagent_environments

    def check_and_forget(env):
        check(env)
        watch.log.unlink()  # RLlib's check of the environment ignores masks.

    monkeypatch.setattr(multi_agent_env_runner, "check_multiagent_environments", check_and_forget)
    run(heading)
    assert_trained(watch, agents)
    assert not ray.is_initialized()


def test_minari_records_a_dataset_that_replays(watch):
    import minari

    run("Minari")
    dataset = minari.load_dataset("police-control/random-v0", download=False)
    assert (dataset.total_steps, watch.count("preventer")) == (watch.count("step"), 0)
    episode, env = dataset[3], dataset.recover_environment()
    replayed = [env.reset(seed=3)[0], *(env.step(action)[0] for action in episode.actions)]
    assert np.array_equal(replayed, episode.observations)
    assert episode.infos["action_mask"][np.arange(len(episode)), episode.actions].all()
    assert cpenv.OUTCOMES[episode.infos["outcome"][-1]] == env.parallel.outcome


def test_pytorch_geometric_reads_our_graph():
    states = run("PyTorch Geometric")["states"]
    assert states.shape == (8, 16) and len(states.unique(dim=0)) > 1


def test_the_snippet_with_tensors_steps(watch):
    assert torch.is_tensor(run("Tensors from a vector environment")["observations"])
    assert (watch.count("step"), watch.count("preventer")) == (8, 0)


@pytest.mark.agilerl
def test_agilerl_trains_one_agent(watch):
    run("DQN on the batched environment")
    assert_trained(watch, ONE)


@pytest.mark.agilerl
def test_agilerl_trains_both_agents(watch):
    run("MADDPG for both agents")
    assert_trained(watch, BOTH, optimisers_each=2)  # One is the actor's, and one the critic's.


@pytest.mark.agilerl
def test_the_older_pettingzoo_that_agilerl_needs_accepts_our_environments():
    assert not hasattr(pettingzoo, "register")
    pettingzoo.test.parallel_api_test(cpenv.parallel_env(max_cycles=20), num_cycles=50)
    pettingzoo.test.api_test(cpenv.aec_env(max_cycles=20, pad=True), num_cycles=50)
    assert gymnasium.make("cpenv/PoliceControl-v0").reset(seed=0)[1]["action_mask"][0]
