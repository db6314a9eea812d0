"""Describes a public name or a command, in the form in which each release's interface is stored."""

import dataclasses
import functools
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def parameters(function):
    """Each parameter's name and kind, and its default if it has one."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # A class written in C, such as an exception, may have no signature.
        return []
    described = []
    for parameter in found:
        entry = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            entry["default"] = re.sub(r" at 0x\w+", "", repr(parameter.default))
        described.append(entry)
    return described


def members(kind):
    """The public members that this project defines, with the parameters of the methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("cpenv")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    found = {name: inspect.getattr_static(kind, name) for name in names}
    described = {
        name: parameters(getattr(kind, name))
        if inspect.isfunction(member) or isinstance(member, classmethod)
        else None
        for name, member in found.items()
    }
    if dataclasses.is_dataclass(kind):
        described |= {field.name: None for field in dataclasses.fields(kind)}
    return dict(sorted(described.items()))


def describe(path):
    """`path` is `package.module:name`."""
    thing = pkgutil.resolve_name(path)
    if inspect.isclass(thing):
        return {"parameters": parameters(thing), "members": members(thing)}
    return {"parameters": parameters(thing)} if callable(thing) else {}


@functools.cache
def help_text(command):
    """`command` is `cpenv NAME` or the path of a script."""
    program = ["-m", *command.split()] if command.startswith("cpenv") else [ROOT / command]
    return subprocess.run(
        [sys.executable, *program, "--help"],
        env=os.environ | {"COLUMNS": "200"},
        check=True,
        capture_output=True,
        text=True,
    ).stdout


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", help_text(command))))
