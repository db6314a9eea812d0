"""A sweep seeds the generator of each device in use. A CPU's generator stands in for a GPU's."""

import torch

import cpenv


def test_a_policy_that_samples_on_a_device_repeats_its_episodes(monkeypatch):
    device = torch.Generator()
    monkeypatch.setattr(torch.cuda, "default_generators", (device,))
    draws = []

    def sampling(observation):
        draws[-1].append(torch.rand(1, generator=device).item())
        return 0

    for seed in range(2):
        before = device.manual_seed(seed).get_state()
        draws.append([])
        cpenv.evaluate("paper-example", [sampling], episodes=2, jobs=1)
        assert torch.equal(device.get_state(), before)
    assert draws[0] == draws[1] and len(set(draws[0])) == len(draws[0]) > 2
