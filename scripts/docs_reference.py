"""Fits Griffe, which reads the docstrings for the API reference, to this project's source."""

import logging
from collections.abc import Iterator
from typing import Any

import griffe


class PublicNames(griffe.Extension):
    """Finds the docstrings that stand elsewhere than at the name which they describe.

    It warns of a name in an `__all__` that still has none.
    """

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        _visit(pkg)
        for path in _undocumented(pkg):
            logging.getLogger(__name__).warning("%s is public, but has no docstring", path)


def _undocumented(module: griffe.Module) -> Iterator[str]:
    for member in module.members.values():
        if isinstance(member, griffe.Module):
            yield from _undocumented(member)
        elif member.is_exported and not member.docstring:
            yield member.path


def _visit(parent: griffe.Module | griffe.Class) -> None:
    for name, member in list(parent.members.items()):
        if isinstance(member, griffe.Module | griffe.Class):
            _visit(member)
        elif isinstance(member, griffe.Alias) or member.docstring:
            continue
        elif isinstance(parent, griffe.Class):
            member.docstring = _inherited_docstring(parent, name)
        elif isinstance(member, griffe.Attribute):
            target = parent.members.get(str(member.value))
            if isinstance(target, griffe.Class):  # As in `parallel_env = CounterplanningEnv`.
                parent.set_member(name, griffe.Alias(name, target, parent=parent))


def _inherited_docstring(kind: griffe.Class, name: str) -> griffe.Docstring | None:
    members = (base.members[name] for base in kind.mro() if name in base.members)
    return next((member.docstring for member in members if member.docstring), None)
