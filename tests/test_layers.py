"""Imports point one way between folders, and the architecture page lists the folders in order."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted(path for top in ("cpenv", "agents") for path in (ROOT / top).rglob("*.py"))
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
FOLDERS = re.findall(r"^\| `((?:cpenv|agents)/[\w/<>]*)` \|", PAGE, re.M)


def folder_of(path):
    folder = f"{path.parent.relative_to(ROOT).as_posix()}/"
    is_one_world = folder not in FOLDERS and folder.startswith("cpenv/worlds/")
    return "cpenv/worlds/<name>/" if is_one_world else folder


def file_of(module):
    path = ROOT.joinpath(*module.replace("cpenv_agents", "agents").split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def imported_files(path):
    """The project's files that a module imports, at its top or inside a function."""
    package = path.parent.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (file_of(name.name) for name in node.names if name.name.startswith("cpenv"))
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("cpenv")):
            above = package[: len(package) - node.level + 1] if node.level else ()
            module = ".".join([*above, *filter(None, [node.module])])
            for name in node.names:
                submodule = file_of(f"{module}.{name.name}")
                yield submodule if submodule.exists() else file_of(module)


def test_the_architecture_page_lists_every_folder():
    assert {folder_of(path) for path in SOURCES} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_folders_below_it(folder):
    upward = [
        f"{path.relative_to(ROOT)} imports {imported.relative_to(ROOT)}"
        for path in SOURCES
        if folder_of(path) == folder
        for imported in imported_files(path)
        if FOLDERS.index(folder_of(imported)) < FOLDERS.index(folder)
    ]
    assert upward == []


def test_every_folder_is_installed():
    listed = re.findall(r'^    "(cpenv[\w.]*)",$', (ROOT / "pyproject.toml").read_text(), re.M)
    assert {path.parent for path in SOURCES} <= {file_of(package).parent for package in listed}


def test_no_agent_knows_a_world():
    for path in (ROOT / "agents").rglob("*.py"):
        text = path.read_text("utf-8").lower()
        assert not any(word in text for word in ("police", "painted", "martian", "graduate")), path
