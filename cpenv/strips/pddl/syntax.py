"""Parenthesised text as trees whose every node knows its file and line."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.text import Source

# A question mark always starts a word, as in `(aircraft?a)`.
_TOKEN = re.compile(r"[()]|\?[^\s()?]*|[^\s()?]+")
_NAME = re.compile(r'[^-:=\s()?;,"][^\s()?;,"]*')
_SHOWN_CHARACTERS = 60
_SEARCHED_NAMES = 2000
_NESTING = frozenset({"and", "or", "not", "imply", "forall", "exists", "when", "increase", "="})
_UNSUPPORTED_SECTIONS = {
    ":derived": "derived predicates",
    ":axiom": "axioms",
    ":durative-action": "durative actions",
    ":process": "processes",
    ":event": "events",
    ":constraints": "trajectory constraints",
    ":task": "hierarchical tasks",
    ":method": "hierarchical tasks",
    ":htn": "hierarchical tasks",
}
_MULTI_AGENT_KEYWORDS = {
    ":agent",
    ":agents",
    ":private",
    ":concurrent",
    ":concurrency-constraint",
    ":global-goal",
    ":shared-data",
}


class Word(str):
    """A token in lower case."""

    __slots__ = ("where",)
    where: str


class Group(list["Node"]):
    """What stands between two parentheses."""

    __slots__ = ("where",)
    where: str

    @property
    def head(self) -> str:
        """The first item if it is a word, and otherwise nothing."""
        return str(self[0]) if self and isinstance(self[0], Word) else ""


Node = Word | Group


def mistake(node: Node, message: str) -> InputError:
    return InputError(f"{node.where}: {message}")


def unsupported(node: Node, construct: str) -> InputError:
    return mistake(node, f"{construct} are not supported: {_shown(node)}")


def undeclared(word: Word, kind: str, known: Collection[str]) -> InputError:
    searchable = len(known) <= _SEARCHED_NAMES and len(word) <= _SHOWN_CHARACTERS
    close = get_close_matches(word, known, n=1) if searchable else []
    hint = f"; did you mean {close[0]!r}?" if close else ""
    return mistake(word, f"unknown {kind} {_shown(word)}{hint}")


def as_group(node: Node, what: str) -> Group:
    if not isinstance(node, Group):
        raise mistake(node, f"expected {what} in parentheses, found {_shown(node)}")
    return node


def is_name(text: str) -> bool:
    """Far more than the PDDL grammar allows: whatever cannot be taken for something else."""
    return text.isprintable() and bool(_NAME.fullmatch(text))


def as_name(node: Node, what: str, *, variable: bool = False) -> Word:
    if isinstance(node, Group) or node.startswith("?") != variable or not is_name(node[variable:]):
        raise mistake(node, f"expected {what}, found {_shown(node)}")
    return node


@lru_cache(maxsize=16)
def words_in(text: str) -> frozenset[str]:
    """Every word that `parse` could find in a text, and perhaps some from its comments."""
    return frozenset(_TOKEN.findall(text.lower().replace(";", " ")))


def parse(name: str, lines: Iterable[tuple[int, str]], limits: Limits) -> Group:
    """All that numbered lines hold, as the items of one group."""
    stack = [Group()]
    stack[0].where = name
    for number, line in lines:
        where = f"{name}, line {number}"
        for token in _TOKEN.findall(line.partition(";")[0].lower()):
            if token == ")":
                if len(stack) == 1:
                    raise InputError(f"{where}: this ')' closes nothing")
                stack.pop()
                continue
            node = Group() if token == "(" else Word(token)
            node.where = where
            stack[-1].append(node)
            if isinstance(node, Group):
                if len(stack) > limits.nesting:
                    raise LimitError(
                        f"{where}: nested more than {limits.nesting} deep (the limit nesting)"
                    )
                stack.append(node)
    if len(stack) > 1:
        culprit, follower = next(_run_on_groups(stack[1]), (stack[-1], None))
        message = f"a '(' is never closed: {_shown(culprit)}"
        if follower is not None:
            place = follower.where.rpartition(", ")[2]
            message += f"; a ')' is probably missing before {_shown(follower)} in {place}"
        raise mistake(culprit, message)
    return stack[0]


def _run_on_groups(definition: Group) -> Iterator[tuple[Group, Node]]:
    """Each group that holds something which belongs after it, in the order of the file."""
    sections = [section for section in definition if isinstance(section, Group)]
    pending = [(section, 1, item) for section in sections for item in section[1:]][::-1]
    while pending:
        group, depth, item = pending.pop()
        if isinstance(item, Word):
            if item.startswith(":") and depth > 1:
                yield group, item
            continue
        may_nest = group.head in _NESTING or group.head[:1] in (":", "") or item.head == "either"
        is_second_operand = group.head == "not" and item is not group[1]
        if item.head.startswith(":") or is_second_operand or not may_nest:
            yield group, item
        pending += [(item, depth + 1, inner) for inner in reversed(item)]


def definition(
    source: Source, kind: str, keywords: Collection[str], limits: Limits, mistakes: Mistakes
) -> tuple[str, dict[str, list[Group]]]:
    """The name in a file's `(define (KIND name) ...)`, and its sections by keyword."""
    forms = parse(source.name, enumerate(source.text.split("\n"), 1), limits)
    expected = f"(define ({kind} NAME) ...)"
    found: list[tuple[Group, Group]] = []
    for node in forms:
        form = as_group(node, expected)
        if form.head == "in-package":  # Files from the first competitions were Lisp.
            continue
        if form.head != "define" or len(form) < 2:
            raise mistake(form, f"expected {expected}, found {_shown(form)}")
        found.append((as_group(form[1], f"{kind} NAME"), form))
    wanted = [(title, form) for title, form in found if title.head == kind and len(title) == 2]
    if not wanted:
        other = f", found {_shown(found[0][0])}" if found else ", found nothing"
        raise mistake(found[0][0] if found else forms, f"expected {expected}{other}")
    if len(wanted) > 1:
        raise mistake(wanted[1][1], f"a second {kind} in one file")
    title, form = wanted[0]
    sections: dict[str, list[Group]] = {keyword: [] for keyword in keywords}
    for node in form[2:]:
        if isinstance(node, Group):
            _refuse_multi_agent(node)  # Such a file would have no end of mistakes.
        with mistakes.noting():
            section = as_group(node, "a section")
            if section.head in _UNSUPPORTED_SECTIONS:
                raise unsupported(section, _UNSUPPORTED_SECTIONS[section.head])
            if section.head not in sections:
                expected = ", ".join(keywords)
                raise mistake(section, f"expected a section ({expected}), found {_shown(section)}")
            sections[section.head].append(section)
    return str(as_name(title[1], f"the {kind}'s name")), sections


def _refuse_multi_agent(section: Group) -> None:
    """MA-PDDL's keywords head a section, a field of one, or a group of declarations in one."""
    if section.head == ":requirements":
        return
    for item in section:
        keyword = item[0] if isinstance(item, Group) and item else item
        if isinstance(keyword, Word) and keyword in _MULTI_AGENT_KEYWORDS:
            raise mistake(
                item,
                f"multi-agent PDDL ({keyword}) is not supported; give the seeker and the preventer "
                "a classical domain each, as domain.pddl and preventer-domain.pddl of a task "
                "folder (see docs/pddl.md)",
            )


def _shown(node: Node) -> str:
    if isinstance(node, Word):
        return repr(node[:_SHOWN_CHARACTERS])
    items = " ".join(item if isinstance(item, Word) else "(...)" for item in node[:8])
    printable = "".join(c if c.isprintable() else "?" for c in items[:_SHOWN_CHARACTERS])
    return f"({printable}{' ...' if len(node) > 8 or len(items) > _SHOWN_CHARACTERS else ''})"
