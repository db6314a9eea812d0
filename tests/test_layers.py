"""Imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["strips", "planning", "worlds", "rendering", "envs", "evaluation", "cli", "cpenv_agents"]


def layer(module):
    """Modules at the top of `cpenv` belong to no layer."""
    names = ["rendering"] if module.endswith(".drawing") else module.split(".")[:2]
    return next((LAYERS.index(name) for name in names if name in LAYERS), None)


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_no_module_imports_from_a_layer_above(package):
    checked = 0
    for path in (ROOT / "cpenv" / package).rglob("*.py"):
        own = layer(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cpenv"):
                assert (layer(node.module) or 0) <= own, f"{path} imports {node.module}"
                checked += 1
    assert checked


def test_no_agent_knows_a_world():
    for path in (ROOT / "agents").glob("*.py"):
        text = path.read_text("utf-8").lower()
        assert not any(word in text for word in ("police", "painted", "martian", "graduate")), path
