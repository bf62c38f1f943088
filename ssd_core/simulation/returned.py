"""Turn what a Python simulator returns into named numbers. `r_returned.R` does the same for R."""

import contextlib
import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

MAX_OUTPUTS = 200
_MOST_ROWS, _MOST_ITEMS, _DEEPEST = 30, 10, 2  # anything larger is data, and not a result
_CONTRACT = "Return True or False, a number, a dict of them, or the result of a test or a fit."
_OF_A_TEST = ("pvalue", "p_value", "statistic", "test_statistic", "df", "effect")
_OF_A_FIT = ("pvalues", "params", "bse", "tvalues")  # as statsmodels names them
_PLAIN = frozenset((bool, int, float, np.bool_, np.int64, np.float64))
Outputs = Iterator[tuple[str, float]]


class UnusableResult(Exception):
    """The simulation ran, but gave nothing that can be counted."""


def single_outputs(result: Any) -> dict[str, float]:
    """A missing value is NaN. Whether that fails the trial depends on which outputs the problem uses."""
    if isinstance(result, np.ndarray) and result.size == 1:
        result = result.item()
    if result is None:
        raise UnusableResult("The simulator returned None.")
    if type(result) is dict and len(result) <= MAX_OUTPUTS and _PLAIN.issuperset(map(type, result.values())):
        # The usual case. Searching it as below would take a quarter as long as a cheap trial does.
        outputs = {f"{name}": float(value) for name, value in result.items()}
    elif (number := _number(result)) is not None:
        outputs = {"reject" if isinstance(result, bool | np.bool_) else "value": number}
    else:
        outputs = dict(_outputs(result, prefix="", depth=0))
    if not outputs:
        size = (
            f" of length {len(result):,}"
            if isinstance(result, Sized) and getattr(result, "shape", None) != ()
            else ""
        )
        raise UnusableResult(
            f"The simulator returned a {type(result).__name__}{size} with no result to use. {_CONTRACT}"
        )
    if not any(map(math.isfinite, outputs.values())):
        raise UnusableResult(f"The simulator returned NaN, None or infinity for '{next(iter(outputs))}'.")
    return dict(list(outputs.items())[:MAX_OUTPUTS])


def _number(value: Any) -> float | None:
    if isinstance(value, numbers.Real | np.bool_):
        return float(value)
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    is_single = isinstance(value, np.ndarray) and value.size == 1
    return _number(value.item()) if is_single else None


def _outputs(value: Any, prefix: str, depth: int) -> Outputs:
    """Single numbers come first, so that the limit on outputs drops none of them."""
    if hasattr(value, "columns") and hasattr(value, "index"):
        yield from _table(value, prefix)
        return
    entries = _entries(value, depth)
    if depth == 0 and sum(_number(each) is not None for each in entries.values()) > MAX_OUTPUTS:
        raise UnusableResult(
            f"The simulator returned over {MAX_OUTPUTS} values. If they are the results of many trials, "
            "return their mean, or make one trial a call."
        )
    compound = {}
    for name, each in entries.items():
        if (number := _number(each)) is not None:
            yield f"{prefix}{name}", number
        elif not isinstance(each, str) and depth < _DEEPEST:
            compound[name] = each
    for name, each in compound.items():
        if not (_is_plain_sequence(value) and _is_plain_sequence(each)):
            yield from _vector(each, f"{prefix}{name}") or _outputs(each, f"{prefix}{name}.", depth + 1)


def _entries(value: Any, depth: int) -> dict[Any, Any]:
    if isinstance(value, Mapping) or (hasattr(value, "to_dict") and hasattr(value, "keys")):
        return dict(value) if depth == 0 or len(value) <= _MOST_ROWS else {}
    is_numbered = depth == 0 and isinstance(value, tuple | list | np.ndarray) and np.iterable(value)
    return (_numbered(value) if is_numbered else {}) | _fields(value)


def _fields(value: Any) -> dict[str, Any]:
    if _is_plain_sequence(value) or isinstance(value, str | type):
        return {}
    if "pvalues" in dir(value):
        return _fit(value)
    if hasattr(value, "params_") and hasattr(summary := getattr(value, "summary", None), "columns"):
        return dict(_table(summary, ""))  # a fitter from lifelines
    names = [*getattr(value, "_fields", ()), *_OF_A_TEST]
    if dataclasses.is_dataclass(value):
        names += [each.name for each in dataclasses.fields(value)]
    held = getattr(value, "__dict__", {}).items()
    names += [name for name, each in held if not name.startswith("_") and not callable(each)]
    return _attributes(value, names)


def _fit(fit: Any) -> dict[str, Any]:
    """Coefficients go by their terms' names even when the model was given plain arrays."""
    fields = _attributes(fit, [*_OF_A_FIT, "llf", "converged"])
    terms = getattr(getattr(fit, "model", None), "exog_names", None) or ()
    for name in _OF_A_FIT:
        if isinstance(values := fields.get(name), np.ndarray) and values.shape == (len(terms),):
            fields |= {f"{name}[{term}]": each for term, each in zip(terms, values, strict=True)}
    return fields


def _attributes(value: Any, names: Sequence[str]) -> dict[str, Any]:
    found = {}
    for name in names:
        with contextlib.suppress(Exception):  # many are worked out on demand, and not for every model
            found[name] = getattr(value, name)
    return found


def _is_plain_sequence(value: Any) -> bool:
    return type(value) in (tuple, list) or isinstance(value, np.ndarray)


def _vector(value: Any, name: str) -> list[tuple[str, float]]:
    is_series = hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1
    if not (is_series or (_is_plain_sequence(value) and np.iterable(value))):
        return []
    is_labelled = is_series and value.index.dtype.kind not in "iu"
    if len(value) > (_MOST_ROWS if is_labelled else _MOST_ITEMS):
        return []
    items = ((label, _number(each)) for label, each in (value.items() if is_series else enumerate(value)))
    return [(f"{name}[{label}]", number) for label, number in items if number is not None]


def _table(table: Any, prefix: str) -> Outputs:
    """Each cell is `column[row]`. Rows go by the index if it is text, or else by a column of text."""
    if len(table) > _MOST_ROWS:
        return
    columns = {name: values.tolist() for name, values in table.items()}
    texts = (each for each in (table.index.tolist(), *columns.values()) if _are_labels(each))
    labels = next(texts, None)
    if prefix and labels is None and len(table) > 1:
        return
    for name, values in columns.items():
        for label, value in zip(labels or table.index, values, strict=True):
            if (number := _number(value)) is None:
                continue
            if len(table) == 1:
                yield f"{prefix}{name}", number
            if len(table) > 1 or labels:
                yield f"{prefix}{name}[{str(label).strip()}]", number


def _are_labels(values: Sequence[Any]) -> bool:
    return all(isinstance(each, str) for each in values) and len(set(values)) == len(values)


def _numbered(values: Any) -> dict[str, Any]:
    return {f"out{index}": value for index, value in enumerate(values[: MAX_OUTPUTS + 1], start=1)}


def batch_outputs(result: Any, size: int) -> dict[str, list[float]]:
    if isinstance(result, Mapping) or hasattr(result, "columns"):
        named = dict(result)
    elif isinstance(result, tuple) or hasattr(result, "pvalue"):
        named = (_numbered(result) if isinstance(result, tuple) else {}) | _fields(result)
    elif (array := np.asanyarray(result)).ndim == 2 and len(array) == size:
        named = _numbered(array.T)
    else:
        named = {"reject" if array.dtype == bool else "value": array}
    if not 0 < len(named) <= MAX_OUTPUTS:
        raise UnusableResult(f"The simulator must return between 1 and {MAX_OUTPUTS} outputs. {_CONTRACT}")
    columns = {str(name): _column(values, size) for name, values in named.items()}
    unusable = [name for name, values in columns.items() if values is None]
    if "reject" in unusable or len(unusable) == len(columns):
        array = np.asarray(named.get("reject", next(iter(named.values()))), object)
        raise UnusableResult(
            f"simulate_batch returned values of shape {array.shape} for size = {size}. "
            "Return one boolean or number for each simulation."
        )
    return {name: values for name, values in columns.items() if values is not None}


def _column(values: Any, size: int) -> list[float] | None:
    with contextlib.suppress(TypeError, ValueError):
        array = np.ma.asarray(values)
        if array.shape == (size,) and array.dtype.kind in "biufO":
            return np.ma.filled(array.astype(float), np.nan).tolist()
    return None
