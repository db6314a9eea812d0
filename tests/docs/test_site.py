"""The reference lists every public name once, and a faulty manual does not build.

`scripts/test` builds the real manual. The faults are tried on a small one with its configuration.
"""

import ast
import importlib
import re
import runpy
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
builder = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "build_docs.py")))

HANDED_OUT = {
    "cpenv.interface.scene.Scene",
    "cpenv.interface.world.World",
    "cpenv.planning.recognition.Recognition",
    "cpenv.strips.game.Game",
    "cpenv.strips.lifted.Scenario",
    "cpenv.strips.state.Goal",
    "cpenv.strips.state.Literal",
}
"""Types that public functions return, and that are in no `__all__`."""


def exported_paths():
    for package, folder in builder.PACKAGES.items():
        for file in (ROOT / folder).rglob("*.py"):
            if found := re.search(r"^__all__.*?= (\[.*?\])", file.read_text("utf-8"), re.M | re.S):
                parts = file.relative_to(ROOT / folder).with_suffix("").parts
                module = ".".join([package, *parts]).removesuffix(".__init__")
                yield from ((module, name) for name in ast.literal_eval(found[1]))


def public_paths():
    """Every exported name. One that `cpenv` itself exports too is to be imported from there."""
    top = importlib.import_module("cpenv")
    for module, name in exported_paths():
        if name in top.__all__ and module != "cpenv":
            assert getattr(importlib.import_module(module), name) is getattr(top, name)
        else:
            yield f"{module}.{name}"


def test_the_reference_has_every_public_name_once():
    text = "\n".join((ROOT / page).read_text("utf-8") for page in builder.pages(ROOT))
    listed, expected = Counter(re.findall(r"^::: (\S+)", text, re.M)), Counter(public_paths())
    assert expected["cpenv.evaluate"] == expected["cpenv_agents.adicp.Adicp"] == 1
    assert listed == expected + Counter(HANDED_OUT)


SOURCE = '''
class Base:
    def inherited(self):
        """From the base class."""

    def overridden(self):
        """Said only once."""


class Env(Base):
    """A class with two names."""

    def overridden(self):
        pass


make = Env


def bare():
    pass


def stale(new):
    """Has had an argument renamed.

    Args:
        old: No longer there.
    """
'''


def build(root, addition, exported="make"):
    settings = (ROOT / builder.CONFIGURATION).read_text("utf-8")
    navigation = 'nav = ["README.md", "docs/page.md"]'
    files = {
        builder.CONFIGURATION: re.sub(r"^nav = .*?^\]", navigation, settings, flags=re.M | re.S),
        "docs/site/manual.css": "",
        "README.md": "# Home\n\n[A part](docs/page.md#a-part) and [the code](cpenv/__init__.py)\n",
        "docs/page.md": f"# Page\n\n## A part\n\n[Home](../README.md)\n\n{addition}\n",
        "cpenv/__init__.py": f"__all__ = {exported.split()}\n{SOURCE}",
    }
    for name, text in files.items():
        builder.write(root / name, text.encode())
    return builder.build(root)


def test_a_sound_manual_builds(tmp_path):
    site = build(tmp_path, "::: cpenv.make")
    page = (site / "docs" / "page.html").read_text("utf-8")
    for text in ("A class with two names.", "From the base class.", "Said only once."):
        assert text in page
    assert "cpenv/__init__.py.html" in (site / "index.html").read_text("utf-8")
    assert "From the base class." in (site / "search.json").read_text("utf-8")


def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    targets = ["gone.md", "#gone", "../README.md#renamed"]
    with pytest.raises(builder.BuildError) as failure:
        build(tmp_path, "\n\n".join(f"[A link]({target})" for target in targets))
    assert len(re.findall(r"Warning: .* does not exist", str(failure.value))) == len(targets)


def test_a_stale_or_missing_docstring_fails_the_build(tmp_path):
    with pytest.raises(builder.BuildError) as failure:
        build(tmp_path, "::: cpenv.stale", exported="bare stale")
    assert "'old' does not appear" in str(failure.value)
    assert "cpenv.bare is public, but has no docstring" in str(failure.value)


def test_faults_that_zensical_lets_pass_fail_the_build(tmp_path):
    builder.write(tmp_path / "docs" / "stray.md", b"# Stray")
    pictures = '<img src="gone.png"> ![](https://example.invalid/a.png)'
    with pytest.raises(builder.BuildError) as failure:
        build(tmp_path, f"{pictures} [Code](../gone.py)")
    for fault in (
        "stray.md is missing from the navigation",
        "gone.png, which does not exist",
        "a.png from another host",
        "gone.py, which does not exist",
    ):
        assert fault in str(failure.value)
