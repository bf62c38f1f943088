"""A user's formula as R code. Only its checked syntax tree is used, never its text."""

import ast
from collections.abc import Mapping
from itertools import pairwise

from ssd_core.inputs.formula import Formula
from ssd_core.trial.engine.r import text as r

_OPERATORS: dict[type, str] = {
    **{
        ast.Add: "+",
        ast.Sub: "-",
        ast.Mult: "*",
        ast.Div: "/",
        ast.FloorDiv: "%/%",
        ast.Mod: "%%",
        ast.Pow: "^",
    },
    **{ast.USub: "-", ast.UAdd: "+", ast.Not: "!", ast.And: "&", ast.Or: "|"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_FUNCTIONS = {"ceil": "ceiling(round({}, 9))", "floor": "floor(round({}, 9))"}


def as_r(formula: Formula, values: Mapping[str, str]) -> str:
    """`values` gives the R code for each name."""

    def code(node: ast.expr) -> str:
        match node:
            case ast.Constant(value=int() | float() as number):
                return r.number(number)
            case ast.Name():
                return values[formula.name_of(node)]
            case ast.Call(func=ast.Name() as function, args=operands):
                name = formula.name_of(function)
                return _FUNCTIONS.get(name, name + "({})").format(", ".join(map(code, operands)))
            case ast.BinOp(left, operator, right):
                return f"({code(left)} {_OPERATORS[type(operator)]} {code(right)})"
            case ast.UnaryOp(operator, operand):
                return f"({_OPERATORS[type(operator)]}{code(operand)})"
            case ast.BoolOp(operator, operands):
                return f"({f' {_OPERATORS[type(operator)]} '.join(map(code, operands))})"
        assert isinstance(node, ast.Compare)
        links = zip(node.ops, pairwise(map(code, [node.left, *node.comparators])), strict=True)
        return f"({' & '.join(f'{left} {_OPERATORS[type(each)]} {right}' for each, (left, right) in links)})"

    return code(formula.tree)
