"""Arithmetic formulas, evaluated over arrays by walking their syntax tree. They never run as Python."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ssd_core.inputs.errors import InputError, unknown

MAX_LENGTH = 1000
MAX_DEPTH = 60
NAME = r"[^\W\d][\w.]*"  # R's names may hold dots

# Any other name goes between backticks, as in R. A row of a table follows its column, in square brackets.
_ROW = r"""\[\s*(?P<row>"[^"]*"|'[^']*'|(?:[^][]|\[[^][]*\])+?)\s*\]"""
_TOKEN = re.compile(
    rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?P<name>`[^`]+`|P[rR]\(>[^()]*\)|P>\|\w\||{NAME})(?:{_ROW})?"
)
_OTHER_SPELLINGS = {
    r"\^": "**",
    r"&&?": " and ",
    r"\|\|?": " or ",
    r"!(?!=)": " not ",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MINUS SIGN}": "-",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    r"\s+": " ",
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    # Rounding first stops 1.1 * 100 from becoming 111 participants.
    "ceil": lambda value: np.ceil(np.round(value, 9)),
    "floor": lambda value: np.floor(np.round(value, 9)),
    "round": np.round,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "abs": np.abs,
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum}


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"The formula is over the limit of {MAX_LENGTH} characters. Shorten it.")
        if not text.strip():
            raise InputError("A formula is needed here. Write one, such as 2 * n.")
        self.text = text
        self.names: set[str] = set()
        self._spelled: list[str] = []
        source = _TOKEN.sub(self._stand_in, text)
        for pattern, replacement in _OTHER_SPELLINGS.items():
            source = re.sub(pattern, replacement, source)
        try:
            self.tree = ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._unreadable() from None
        self._check(self.tree, depth=0)

    @property
    def is_condition(self) -> bool:
        negated = isinstance(self.tree, ast.UnaryOp) and isinstance(self.tree.op, ast.Not)
        return negated or isinstance(self.tree, ast.Compare | ast.BoolOp)

    def evaluate(self, values: Mapping[str, Any]) -> np.ndarray:
        """The formula's value; NaN wherever one of its inputs is NaN, even through a comparison."""
        inputs = {name: np.asarray(values[name], float) for name in self.names}
        with np.errstate(all="ignore"):
            result = self._value(self.tree, inputs)
        for column in inputs.values():
            result = np.where(np.isnan(column), np.nan, result)
        return result

    def _stand_in(self, token: re.Match[str]) -> str:
        """Swap a name for a placeholder, since `lambda` and `sig.level` are fair names in R."""
        if token["name"] in (None, "and", "or", "not"):
            return token[0]
        row = "[" + token["row"].strip("\"'") + "]" if token["row"] else ""
        self._spelled.append(token["name"].strip("`") + row)
        return f" _{len(self._spelled) - 1} "

    def name_of(self, node: ast.Name) -> str:
        return self._spelled[int(node.id[1:])]

    def _unreadable(self) -> InputError:
        return InputError(
            f"Cannot read the formula '{self.text[:80]}'. Use numbers with a decimal point, names, "
            f"+ - * / ^, comparisons, and the functions {', '.join([*_OF_SEVERAL, *_OF_ONE])}; "
            "write 2 * n, not 2n, and put a name such as `Std. Error` between backticks."
        )

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula nests more than {MAX_DEPTH} operations. Simplify it.")
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return
            case ast.Name(id=placeholder) if placeholder.startswith("_"):
                self.names.add(self.name_of(node))
                return
            case ast.Call(ast.Name() as function, operands, []) if function.id.startswith("_"):
                self._check_call(self.name_of(function), len(operands))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                operands = [left, right]
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                operands = [operand]
            case ast.BoolOp(values=operands):
                pass
            case ast.Compare(left, operators, rights) if all(type(op) in _OPERATORS for op in operators):
                operands = [left, *rights]
            case _:
                raise self._unreadable()
        for operand in operands:
            self._check(operand, depth + 1)

    def _check_call(self, function: str, count: int) -> None:
        if function not in _OF_ONE | _OF_SEVERAL:
            raise InputError(unknown("function", function, _OF_ONE | _OF_SEVERAL))
        if function in _OF_ONE and count != 1:
            raise InputError(f"{function}() takes one value. Give it exactly one.")
        if function in _OF_SEVERAL and count < 2:
            raise InputError(f"{function}() compares values. Give it two or more.")

    def _value(self, node: ast.expr, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        def of(*nodes: ast.expr) -> list[np.ndarray]:
            return [self._value(child, inputs) for child in nodes]

        result: Any
        match node:
            case ast.Constant(value):
                result = value
            case ast.Name():
                result = inputs[self.name_of(node)]
            case ast.Call(func=ast.Name() as function, args=[operand]):
                result = _OF_ONE[self.name_of(function)](*of(operand))
            case ast.Call(func=ast.Name() as function, args=operands):
                result = reduce(_OF_SEVERAL[self.name_of(function)], of(*operands))
            case ast.BinOp(left, operator, right):
                result = _OPERATORS[type(operator)](*of(left, right))
            case ast.UnaryOp(operator, operand):
                result = _OPERATORS[type(operator)](*of(operand))
            case ast.BoolOp(operator, operands):
                result = reduce(_OPERATORS[type(operator)], of(*operands))
            case ast.Compare(left, operators, rights):
                terms = of(left, *rights)
                links = (_OPERATORS[type(op)](*terms[at : at + 2]) for at, op in enumerate(operators))
                result = reduce(np.logical_and, links)
        return np.asarray(result, float)


def as_written(name: str) -> str:
    """An output's name as a formula spells it."""
    column, bracket, row = name.partition("[")
    if bracket and not re.fullmatch(_ROW, bracket + row):
        return f"`{name}`"
    return name if re.fullmatch(NAME, column) else f"`{column}`{bracket}{row}"


parse_formula = lru_cache(maxsize=256)(Formula)
