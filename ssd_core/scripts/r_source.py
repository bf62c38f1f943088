"""Read an R simulator's functions and arguments from its tokens, without needing R."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any, Literal

from ssd_core.inputs.errors import InputError, SimulatorError
from ssd_core.inputs.formula import Formula
from ssd_core.scripts.docstrings import describe, document
from ssd_core.scripts.simulator import Argument, Simulator, Style, choose_function

TOKEN = re.compile(
    r"""\#[^\n]*
    | [rR](?P<quote>["'])(?P<dashes>-*)[(\[{].*?[)\]}](?P=dashes)(?P=quote)
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*`
    | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L? | [\w.]+ | <<?- | [=!<>]= | %[^%\n]*% | \S""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_LOGICALS = {"TRUE": True, "T": True, "FALSE": False, "F": False}
TokenTexts = list[str]
Entries = dict[str, TokenTexts]


def read_r(filename: str, source: str, function: str | None) -> Simulator:
    defined = dict(_functions(_tokens(filename, source)))
    chosen = choose_function(filename, tuple(defined), function)
    formals = defined[chosen]
    style = _style(formals)
    if style == "named":
        arguments = {name: _argument(name, default) for name, default in formals.items() if name != "..."}
        takes_any_name = "..." in formals
    else:
        design, hypothesis, *_ = formals.values()
        groups = _listed(design, "design"), _listed(hypothesis, "hypothesis")
        arguments, takes_any_name = groups[0] | groups[1], not all(groups)
    comments = "\n".join(re.findall(r"^[ \t]*#+'? ?(.*)", source, re.MULTILINE))
    return Simulator(
        filename,
        "r",
        source,
        function=chosen,
        functions=tuple(defined),
        arguments=document(arguments, comments),
        takes_any_name=takes_any_name,
        style=style,
        description=describe(_heading(source)),
    )


def _heading(source: str) -> str:
    """The opening comment, less its rules, its #! line and the roxygen tags that follow it."""
    lines = takewhile(lambda line: line.startswith("#"), source.lstrip().split("\n"))
    text = "\n".join(re.sub(r"^#!.*|^#+'? ?(@title |@description )?", "", line) for line in lines)
    return re.sub(r"(?m)^[-=*#~ ]+$| [-=#]{4,}$", "", re.split(r"(?m)^@", text)[0])


def _tokens(filename: str, source: str) -> TokenTexts:
    """The tokens, once the brackets are known to balance."""
    tokens: TokenTexts = []
    unclosed: list[re.Match[str]] = []

    def unmatched(token: re.Match[str]) -> SimulatorError:
        line = source.count("\n", 0, token.start()) + 1
        return SimulatorError(
            f"{filename} has a syntax error on line {line}: the {token[0]} has no partner. "
            "Check the brackets and quotes there."
        )

    for token in TOKEN.finditer(source):
        if token[0] in _CLOSERS:
            unclosed.append(token)
        elif token[0] in _CLOSERS.values():
            if not unclosed or _CLOSERS[unclosed[-1][0]] != token[0]:
                raise unmatched(unclosed[-1] if unclosed else token)
            unclosed.pop()
        if not token[0].startswith("#"):
            tokens.append(token[0])
    if unclosed:
        raise unmatched(unclosed[-1])
    return tokens


def _outermost(tokens: TokenTexts, start: int = 0) -> Iterator[int]:
    """Positions outside any inner bracket, up to the bracket that closes the enclosing one."""
    depth = 0
    for position in range(start, len(tokens)):
        if depth == 0:
            yield position
        depth += (tokens[position] in _CLOSERS) - (tokens[position] in _CLOSERS.values())
        if depth < 0:
            return


def _functions(tokens: TokenTexts) -> Iterator[tuple[str, Entries]]:
    for position in _outermost(tokens):
        match tokens[position : position + 4]:
            case [name, "<-" | "=" | "<<-", "function" | "\\", "("] if tokens[position - 1] != "$":
                yield name.strip("`\"'"), _entries(tokens, position + 4)


def _items(tokens: TokenTexts, start: int) -> list[TokenTexts]:
    """The comma-separated items from `start` to the closing bracket."""
    ends = [position for position in _outermost(tokens, start) if tokens[position] in (",", ")")]
    items = (tokens[before + 1 : end] for before, end in zip([start - 1, *ends], ends, strict=False))
    return [item for item in items if item]


def _entries(tokens: TokenTexts, start: int) -> Entries:
    return {item[0].strip("`\"'"): item[2:] for item in _items(tokens, start)}


def _style(formals: Entries) -> Style:
    names = list(formals)
    if names == ["x", "h"] and not any(
        isinstance(_literal(value), int | float) for value in formals.values()
    ):
        return "vectors"
    both_lists = [value[:2] for value in formals.values()][:2] == [["list", "("]] * 2
    rest_optional = all(formals[name] or name == "..." for name in names[2:])
    return "lists" if rest_optional and (both_lists or names[:2] == ["design", "hypothesis"]) else "named"


def _listed(default: TokenTexts, group: Literal["design", "hypothesis"]) -> dict[str, Argument]:
    items = _items(default, 2) if default[:2] in (["list", "("], ["c", "("]) else []
    named = {item[0].strip("`\"'"): item[2:] for item in items if item[1:2] == ["="]}
    return {name: replace(_argument(name, value), group=group) for name, value in named.items()}


def _argument(name: str, default: TokenTexts) -> Argument:
    return Argument(name, required=not default, default=_literal(default))


def _literal(tokens: TokenTexts) -> Any:
    if tokens[:2] != ["c", "("]:
        return _scalar(tokens)
    values = [_scalar(item) for item in _items(tokens, 2)]
    is_whole_default = list(_outermost(tokens, 2))[-1] == len(tokens) - 1
    return values if is_whole_default and all(isinstance(value, int | float) for value in values) else None


def _scalar(tokens: TokenTexts) -> Any:
    text = "".join(tokens)
    if text in _LOGICALS:
        return _LOGICALS[text]
    if len(tokens) == 1 and text[0] in "\"'" and "\\" not in text:
        return text[1:-1]
    if re.fullmatch(r"-?\d+L?", text):
        return int(text.rstrip("L"))
    try:
        formula = Formula(" ".join(tokens))  # 0.05, and also 1/3 or log(2)
    except InputError:
        return None
    value = math.nan if formula.names or formula.is_condition else float(formula.evaluate({}))
    return value if math.isfinite(value) else None
