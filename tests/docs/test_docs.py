"""The manual's snippets run, its links lead somewhere, and its tables agree with the code."""

import re
from pathlib import Path

import pytest

import cpenv
from cpenv.worlds.registry import WORLDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
HEAVY_TRAINER = re.compile(
    r"^(from|import) (agilerl|minari|ray|tianshou|torch_geometric|torchrl"
    r"|.* import NumpyToTorch)",
    re.M,
)
"""tests/envs/test_trainer_snippets.py runs the snippets that need one of these."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def snippets():
    for page in PAGES:
        if page.name == "own-world.md":  # test_own_world.py builds the folder that these need.
            continue
        for number, code in enumerate(blocks(page, "python")):
            if not HEAVY_TRAINER.search(code):
                yield pytest.param(code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(snippets()))
def test_a_snippet_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, "snippet", "exec"), {"__name__": "__main__"})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    """As a Git host shows the page. `scripts/docs` checks the links of the site."""
    for link in re.findall(r"\]\((?!https://)([^)\s]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("world", WORLDS)
def test_a_world_page_has_the_options_and_spaces(world):
    text, env = (
        (ROOT / "docs" / "worlds" / f"{world}.md").read_text("utf-8"),
        cpenv.parallel_env(world),
    )
    assert f"`{env.world.id}`" in text
    options = dict(re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", text, re.M))
    assert options == {name: str(value) for name, value in env.world.settings.items()}
    for agent in env.possible_agents:
        shape, count, commands = re.search(
            rf"^\| {agent} \| `(.*?)` \| (\d+) \| (.*)", text, re.M
        ).groups()
        assert shape == str(env.observation_space(agent)["observation"].shape)
        assert int(count) == env.action_space(agent).n
        numbers = [env.action_names(agent).index(name) for name in re.findall("`(.*?)`", commands)]
        assert numbers == sorted(numbers) and numbers[0] == 1


@pytest.mark.parametrize("world", WORLDS)
def test_a_world_page_describes_the_hard_variant(world):
    page = (ROOT / "docs" / "worlds" / f"{world}.md").read_text("utf-8")
    text, env = page.partition("## The hard variant")[2], cpenv.parallel_env(f"{world}-hard")
    parent = cpenv.load_world(world).settings
    changed = {name: str(v) for name, v in env.world.settings.items() if v != parent[name]}
    assert f"`{env.world.id}`" in text and dict(re.findall(r"`(\w+)=([\d.]+)`", text)) == changed
    assert re.findall(r"`(\([\d, ]+\))` and (\d+)", text) == [
        (str(env.observation_space(agent)["observation"].shape), str(env.action_space(agent).n))
        for agent in env.possible_agents
    ]
