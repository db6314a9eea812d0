"""Typed lists: the declarations of types, objects, predicates and functions."""

from collections.abc import Iterable, Iterator, Sequence

from cpenv.strips.lifted import ROOT_TYPE, Either
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.syntax import (
    Group,
    Node,
    Word,
    as_group,
    as_name,
    mistake,
    undeclared,
    unsupported,
)
from cpenv.strips.pddl.vocabulary import Types, most_specific

Typed = tuple[Word, Either]


def section_items(sections: Iterable[Group]) -> list[Node]:
    return [item for section in sections for item in section[1:]]


def typed_list(items: Sequence[Node], *, variables: bool = False) -> Iterator[Typed]:
    """Each name of `a b - t c` with its type."""
    names: list[Word] = []
    stream = iter(items)
    for item in stream:
        if isinstance(item, Word) and item.startswith("-"):
            kinds = _type_after(item, stream)
            yield from ((name, kinds) for name in names)
            names = []
        else:
            what = "a variable such as ?x" if variables else "a name"
            names.append(as_name(item, what, variable=variables))
    yield from ((name, (ROOT_TYPE,)) for name in names)


def read_types(sections: Iterable[Group]) -> dict[str, tuple[str, ...]]:
    """A repeated declaration adds parents, and naming a parent declares it."""
    parents: dict[str, dict[str, None]] = {}
    for section in sections:
        for name, kinds in typed_list(section[1:]):
            parents.setdefault(str(name), {}).update(dict.fromkeys(kinds))
    for kind in [kind for kinds in parents.values() for kind in kinds]:
        parents.setdefault(kind, {})
    parents.pop(ROOT_TYPE, None)
    return {
        name: tuple(kind for kind in kinds if kind not in (name, ROOT_TYPE)) or (ROOT_TYPE,)
        for name, kinds in parents.items()
    }


def read_signatures(
    items: Iterable[Node], what: str, mistakes: Mistakes
) -> dict[str, tuple[Either, ...]]:
    signatures: dict[str, tuple[Either, ...]] = {}
    for item in items:
        with mistakes.noting():
            group = as_group(item, f"a {what}")
            name = str(as_name(group[0] if group else group, f"a {what}'s name"))
            if name in ("and", "not"):
                raise mistake(group, f"{name!r} cannot name a {what}")
            signature = tuple(kinds for _, kinds in typed_list(group[1:], variables=True))
            earlier = signatures.get(name, signature)
            if len(earlier) != len(signature):
                raise mistake(group, f"the {what} {name!r} is declared again with another arity")
            pairs = zip(earlier, signature, strict=True)
            signatures[name] = tuple(tuple(dict.fromkeys(old + new)) for old, new in pairs)
    return signatures


def read_functions(items: Iterable[Node], mistakes: Mistakes) -> dict[str, tuple[Either, ...]]:
    heads: list[Node] = []
    stream = iter(items)
    for item in stream:
        if not (isinstance(item, Word) and item.startswith("-")):
            heads.append(item)
        elif _type_after(item, stream) not in (("number",), ("int",), ("integer",)):
            mistakes.found.append(str(unsupported(heads[-1] if heads else item, "object fluents")))
    return read_signatures(heads, "function", mistakes)


def check_types(declared: Iterable[Typed], types: Types) -> None:
    for name, kinds in declared:
        for kind in kinds:
            if kind != ROOT_TYPE and kind not in types:
                word = Word(kind)
                word.where = name.where
                raise undeclared(word, "type", types)


def object_types(
    declared: Iterable[tuple[str, Either]], types: Types
) -> tuple[dict[str, str], dict[str, tuple[str, ...]]]:
    """Each object's one type, and the types made up for objects that were given several."""
    given: dict[str, set[str]] = {}
    for name, kinds in declared:
        given.setdefault(str(name), set()).update(kinds)
    objects: dict[str, str] = {}
    made_up: dict[str, tuple[str, ...]] = {}
    for name, all_kinds in given.items():
        kinds = most_specific(types, all_kinds)
        kind = "-and-".join(kinds)
        if len(kinds) > 1:
            while made_up.get(kind, types.get(kind, kinds)) != kinds:
                kind += "_"
            made_up[kind] = kinds
        objects[name] = kind
    return objects, made_up


def _type_after(dash: Word, stream: Iterator[Node]) -> Either:
    if dash != "-":  # `?x -block`
        return (dash[1:],)
    node = next(stream, None)
    if node is None:
        raise mistake(dash, "expected a type after '-'")
    either = isinstance(node, Group) and node.head == "either" and len(node) > 1
    members = node[1:] if isinstance(node, Group) and either else [node]
    return tuple(dict.fromkeys(str(as_name(member, "a type")) for member in members))
