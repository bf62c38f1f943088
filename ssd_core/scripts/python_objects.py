"""The objects that a Python script's names may stand for, and what the standard calls do with them."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

ANY = ""  # the key of a part whose index or attribute is not known
ALTERS_OWNER = re.compile(
    r"""append(left)?|extend(left)?|insert|pop(item|left)?|remove|clear|sort|reverse|update|\w+_update|add
    |discard|subtract|rotate|fill|put|resize|itemset|partition|fit|set\w*|__(set|del|i)\w+__""",
    re.VERBOSE,
)
ALTERS_ARGUMENT = re.compile(
    r"shuffle|copyto|put\w*|place|fill_diagonal|at|heap\w+|insort\w*|(set|del)(item|attr)|__setattr__|next"
)
_GIVES_PART = re.compile(r"get|pop(item|left)?|setdefault|next|getattr|max|min|choice")
_GIVES_VIEW = re.compile(
    r"as(any)?array|reshape|ravel|view|to_numpy|squeeze|transpose|vars|iter|__enter__|nullcontext"
)
_GIVES_SAME_PARTS = re.compile(
    r"list|tuple|set|dict|sorted|reversed|filter|copy|replace|values|chain|islice|deque|OrderedDict|sample"
)
_GIVES_ROWS = re.compile(r"zip(_longest)?|enumerate|items|product|combinations|permutations|pairwise")
_GIVES_NUMBER = re.compile(r"int|float|str|bool|len|round|range")
_HOLDS_ARGUMENTS = re.compile(r"SimpleNamespace|Namespace|partial")
FunctionNode = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass(eq=False)
class Object:
    """All that one expression makes. Numbers and texts cannot be altered, and have none."""

    parts: dict[str, set["Object"]] = field(default_factory=dict)
    is_opaque: bool = False  # made by a library, so any part of it counts as the whole
    code: FunctionNode | ast.ClassDef | None = None
    scope: "Scope | None" = None  # in which that code was defined
    classes: set["Object"] = field(default_factory=set)  # that it takes attributes from

    def part(self, key: str) -> set["Object"]:
        keys = self.parts if key == ANY else (key, ANY)
        found = {each for name in keys for each in self.parts.get(name, ())}
        if key != ANY and key not in self.parts:
            found |= parts(self.classes, key)
        return found | {self} if self.is_opaque or key == "__dict__" else found

    def held(self) -> set["Object"]:
        enclosed = self.scope.names.values() if self.scope and self.scope.outer else ()
        return self.classes.union(*self.parts.values(), *enclosed)


Objects = set[Object]


@dataclass(eq=False)
class Scope:
    outer: "Scope | None" = None
    names: dict[str, Objects] = field(default_factory=dict)
    shared: dict[str, "Scope"] = field(default_factory=dict)  # by `global` and `nonlocal`
    returned: Objects = field(default_factory=set)

    def holder(self, name: str) -> "Scope":
        if name in self.shared:
            return self.shared[name]
        return self if name in self.names or self.outer is None else self.outer.holder(name)


def parts(value: Iterable[Object], key: str = ANY) -> Objects:
    return {part for each in value for part in each.part(key)}


def holding(value: Objects) -> Objects:
    return {Object({ANY: set(value)})}


def copied(value: Objects, more: dict[str, Objects]) -> Objects:
    """A new container with the same parts, and `more` in place of those with their keys."""
    copy = Object(classes={kind for each in value for kind in each.classes})
    for each in value:
        for key, held in each.parts.items():
            copy.parts.setdefault(key, set()).update(held)
        if each.is_opaque:
            copy.parts.setdefault(ANY, set()).add(each)
    copy.parts |= {key: set(held) for key, held in more.items()}
    return {copy}


def dict_of(entries: list[tuple[ast.expr | None, Objects]]) -> Objects:
    """An entry with no key is unpacked with **."""
    unpacked = {each for key, held in entries if key is None for each in held}
    named = {key_of(key): held for key, held in entries if key and key_of(key)}
    others = {each for key, held in entries if key and not key_of(key) for each in held}
    return copied(unpacked | holding(others), named)


def scope_of_call(
    function: Object, code: FunctionNode, owner: Objects, given: list[Objects], named: dict[str, Objects]
) -> Scope:
    """The names that a call of one of the script's own functions starts with."""
    everything = owner.union(*given, *named.values())
    is_static = "staticmethod" in map(ast.unparse, getattr(code, "decorator_list", ()))
    is_method = not is_static and any(each.classes or each.code for each in owner)
    given, signature = [owner, *given] if is_method else given, code.args
    positional = [each.arg for each in (*signature.posonlyargs, *signature.args)]
    scope = Scope(function.scope, {ANY: {Object()}})
    for name in (*positional, *(each.arg for each in signature.kwonlyargs)):
        scope.names[name] = function.parts.get(name, set()) | parts(named.get(ANY, ()), name)
    scope.names |= named | dict(zip(positional, given, strict=False))
    scope.names |= {each.arg: holding(everything) for each in (signature.vararg, signature.kwarg) if each}
    return scope


def names_that_reach(altered: Objects, names: dict[str, Objects]) -> set[str]:
    holders: dict[Object, Objects] = {each: set() for value in names.values() for each in value}
    unread = list(holders)
    for holder in unread:
        for each in holder.held():
            if each not in holders:
                unread.append(each)
            holders.setdefault(each, set()).add(holder)
    reached, unread = set(altered), list(altered)
    for each in unread:
        unread += holders.get(each, set()) - reached
        reached |= holders.get(each, set())
    return {name for name, value in names.items() if value & reached}


def result_of(
    node: ast.Call, name: str, owner: Objects, given: list[Objects], named: dict[str, Objects]
) -> Objects:
    """What a call that is not the script's own gives."""
    sources = owner.union(*given)
    if _GIVES_PART.fullmatch(name):
        is_reduction = name in ("max", "min", "choice")
        whole = {each for each in owner or sources if not (is_reduction and each.is_opaque)}
        key = key_of(node.args[0]) if owner and node.args else ANY
        return parts(whole, key).union(*given[1:])
    if _GIVES_VIEW.fullmatch(name):
        return sources | {Object(is_opaque=True)}
    if _GIVES_ROWS.fullmatch(name):
        return holding(holding(parts(sources)))
    is_copied_whole = owner and all(each.is_opaque for each in owner) and name != "values"  # as a table is
    if _GIVES_SAME_PARTS.fullmatch(name) and not is_copied_whole:
        return copied(sources, named)
    if _HOLDS_ARGUMENTS.fullmatch(name):
        return copied(holding(sources), named)
    if name in ("arange", "linspace"):
        return holding(set())
    return set() if _GIVES_NUMBER.fullmatch(name) else {Object(is_opaque=True)}


def key_of(index: ast.expr) -> str:
    return index.value if isinstance(index, ast.Constant) and isinstance(index.value, str) else ANY
