"""Titles, labels, help and ranges, from a simulator's docstrings or R comments."""

import re
from dataclasses import replace

from ssd_core.inputs.formula import NAME
from ssd_core.scripts.simulator import Argument, Description, Interval

_HEADED = re.compile(r"^(Analysis|Design|Outcome|Nominal level):[ \t]*", re.MULTILINE)
_ENTRY = re.compile(rf"[ \t]*({NAME})[ \t]*([\[({{][^:]*[\])}}])?:[ \t]+(.*)")
# Roxygen's "@param n Text" and Sphinx's ":param int n: Text".
_TAGGED = re.compile(rf"^([ \t]*)(?:@param +({NAME}):?|:param (?:\w+ )?({NAME}):) +", re.MULTILINE)
# NumPy's "n : int", whose text is indented on the next line.
_TYPED = re.compile(rf"^( *)({NAME}) : .*\n\1 +(?=\S)", re.MULTILINE)
_NOT_TEXT = re.compile(r"\{([-\d., ]|true|false|none)*\}", re.IGNORECASE)
_INTERVAL = re.compile(r"([\[(])([^,]+),([^,]+)([\])])")


def describe(docstring: str) -> Description:
    title, _, rest = docstring.strip().partition("\n")
    model, *headed = _HEADED.split(rest)
    parts = {
        name.lower().replace(" ", "_"): _reflow(text)
        for name, text in zip(headed[::2], headed[1::2], strict=True)
    }
    return Description(title.strip().rstrip(".")[:300], _reflow(model), **parts)


def document(arguments: dict[str, Argument], docstring: str) -> dict[str, Argument]:
    """Add what lines of the form `name RANGE: Label. Help.` say of each argument."""
    documented = dict(arguments)
    for line in _unwrapped(_in_our_form(docstring), arguments):
        entry = _ENTRY.match(line)
        if entry and entry[1] in arguments:
            label, _, help_text = entry[3].partition(". ")
            argument = replace(arguments[entry[1]], label=label.rstrip(". "), help=help_text.strip())
            documented[entry[1]] = _with_range(argument, entry[2] or "")
    return documented


def _in_our_form(docstring: str) -> str:
    text = docstring.replace("\N{NO-BREAK SPACE}", " ").expandtabs()
    text = "\n".join(line.rstrip() for line in text.splitlines())
    return _TAGGED.sub(r"\1\2\3: ", _TYPED.sub(r"\1\2: ", text))


def _unwrapped(docstring: str, arguments: dict[str, Argument]) -> list[str]:
    lines: list[str] = []
    entry_indent = None
    for line in docstring.splitlines():
        indent = len(line) - len(line.lstrip())
        if entry_indent is not None and line.strip() and indent > entry_indent:
            lines[-1] += f" {line.strip()}"
            continue
        entry = _ENTRY.match(line)
        entry_indent = indent if entry and entry[1] in arguments else None
        lines.append(line)
    return lines


def _with_range(argument: Argument, text: str) -> Argument:
    if text.startswith("{"):
        if not isinstance(argument.default, str) and _NOT_TEXT.fullmatch(text):
            return argument  # choices are text, so no number or boolean could ever match one
        return replace(argument, choices=tuple(word.strip(" '\"") for word in text[1:-1].split(",")))
    if ends := _INTERVAL.fullmatch(text):
        try:
            allowed = Interval(float(ends[2]), float(ends[3]), ends[1] == "[", ends[4] == "]")
        except ValueError:  # such as "(int, optional)"
            return argument
        return replace(argument, allowed=allowed)
    return argument


def _reflow(text: str) -> str:
    return "\n\n".join(" ".join(part.split()) for part in re.split(r"\n\s*\n", text.strip()))
