"""Read a Python simulator's functions and arguments from its syntax tree."""

import ast
import math
import warnings
from typing import Any

from ssd_core.inputs.errors import SimulatorError
from ssd_core.scripts.docstrings import describe, document
from ssd_core.scripts.simulator import Argument, Simulator, choose_function

_BATCH = "_batch"


def read_python(filename: str, source: str, function: str | None) -> Simulator:
    tree = _parse(filename, source)
    defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    offered = tuple(
        dict.fromkeys(
            name.removesuffix(_BATCH) if _is_batch(node) else name for name, node in defined.items()
        )
    )
    chosen = choose_function(
        filename, offered, function.removesuffix(_BATCH) if function and function not in offered else function
    )
    batch = defined.get(chosen + _BATCH)
    batched = batch is not None and _is_batch(batch)
    node = defined[chosen + _BATCH if batched else chosen]
    arguments = _arguments(node.args, skip={"rng", "size"} if batched else {"rng"})
    for documented in (defined.get(chosen), node):
        arguments = document(arguments, (documented and ast.get_docstring(documented)) or "")
    return Simulator(
        filename,
        "python",
        source,
        function=chosen,
        functions=offered,
        arguments=arguments,
        takes_any_name=node.args.kwarg is not None,
        batched=batched,
        description=describe(ast.get_docstring(tree) or ""),
    )


def _parse(filename: str, source: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, filename)
    except SyntaxError as error:
        raise SimulatorError(
            f"{filename} has a syntax error on line {error.lineno}: {error.msg}.\n"
            f"    {(error.text or '').strip()[:200]}\nCorrect that line and try again."
        ) from None
    except (RecursionError, MemoryError, ValueError):
        raise SimulatorError(f"{filename} nests too deeply for Python to read. Simplify it.") from None


def _is_batch(node: ast.FunctionDef) -> bool:
    names = [argument.arg for argument in node.args.args + node.args.kwonlyargs]
    return node.name.endswith(_BATCH) and "size" in names


def _arguments(signature: ast.arguments, skip: set[str]) -> dict[str, Argument]:
    positional = signature.posonlyargs + signature.args
    defaults = [*[None] * (len(positional) - len(signature.defaults)), *signature.defaults]
    return {
        node.arg: Argument(
            node.arg,
            required=default is None,
            default=_literal(default),
            declared_type=node.annotation.id if isinstance(node.annotation, ast.Name) else "",
        )
        for node, default in zip(
            positional + signature.kwonlyargs, defaults + signature.kw_defaults, strict=True
        )
        if node.arg not in skip
    }


def _literal(node: ast.expr | None) -> Any:
    try:
        value = ast.literal_eval(node) if node else None
    except (ValueError, TypeError, RecursionError):
        return None
    if isinstance(value, list | tuple) and all(map(_is_finite, value)):
        return list(value)
    return value if isinstance(value, str) or _is_finite(value) else None


def _is_finite(value: Any) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
