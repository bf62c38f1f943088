"""A simulator's code without its comments and docstrings, which change no result."""

import ast
import warnings
from dataclasses import replace

from ssd_core.scripts.choices import has_choices
from ssd_core.scripts.r_source import TOKEN
from ssd_core.scripts.simulator import Simulator


def same_code(first: Simulator, second: Simulator) -> bool:
    """Compared afresh each time and never stored, since syntax trees differ between Python versions."""
    if (first.language, first.function) != (second.language, second.function):
        return False
    if first.trial or first.digest == second.digest:
        return first.digest == second.digest
    same_data = [each[:2] for each in first.data] == [each[:2] for each in second.data]
    return same_data and _statements(first) == _statements(second) and _same_choices(first, second)


def _same_choices(first: Simulator, second: Simulator) -> bool:
    """A comment that has a statement run or skipped does change the results, unless that was so already."""
    sources = [source for each in (first, second) for source in (each.source, *dict(each.helpers).values())]
    return not any(map(has_choices, sources)) or first.script.is_run == second.script.is_run


def only_tracks_more(earlier: Simulator, later: Simulator) -> bool:
    """Whether the code is the same, but was stored before the files that it reads were tracked."""
    helpers = tuple(each for each in later.helpers if each[0] in dict(earlier.helpers))
    tracks_more = not earlier.data and (later.data or len(helpers) < len(later.helpers))
    return bool(tracks_more) and same_code(earlier, replace(later, helpers=helpers, data=()))


def _statements(simulator: Simulator) -> list[tuple[str, str]]:
    strip = _python if simulator.language == "python" else _r
    return [(name, strip(source)) for name, source in [("", simulator.source), *simulator.helpers]]


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        is_text = isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
        return None if is_text else node


def _python(source: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.dump(_WithoutDocstrings().visit(ast.parse(source)))
    except (SyntaxError, RecursionError, MemoryError, ValueError):  # a helper that is never imported
        return source


def _r(source: str) -> str:
    """Line breaks are kept, since they can end a statement."""
    tokens: list[str] = []
    end = 0
    for token in TOKEN.finditer(source):
        if not token[0].startswith("#"):
            if tokens and "\n" in source[end : token.start()]:
                tokens.append("\n")
            tokens.append(token[0])
            end = token.end()
    return repr(tokens)
