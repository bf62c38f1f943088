"""The values that the forms start from, for a simulator that comes with no problem file."""

import math
from collections.abc import Mapping
from typing import Any

from ssd_core.problem.model import DEFAULT_HYPOTHESIS
from ssd_core.problem.schema import MAX_OBJECTIVES
from ssd_core.scripts.simulator import Argument, Simulator

_STARTING_CONSTRAINT = {"output": "reject", "hypothesis": DEFAULT_HYPOTHESIS, "at_least": 0.9}


def starting_table(simulator: Simulator) -> dict[str, Any]:
    """A first guess for the forms: arguments with no default are searched, for 90% power."""
    arguments = simulator.arguments.values()
    chosen = [each for each in arguments if each.starts_as_design and each.is_numeric]
    design = {
        each.name: starting_bounds(each, each.default)
        for each in chosen or arguments
        if chosen or each.name.lower() == "n"
    }
    counts = [name for name, bounds in design.items() if bounds["type"] == "integer"]
    if len(design) == len(counts) == 1 and design[counts[0]]["low"] and simulator.source:
        del design[counts[0]]["high"]  # it is found by simulating
    return {
        "simulator": simulator.filename,
        "design": design,
        "hypotheses": {DEFAULT_HYPOTHESIS: {}},
        "objectives": {name: {"formula": name} for name in counts[:MAX_OBJECTIVES]}
        or {"participants": {"formula": ""}},
        "constraints": {"power": dict(_STARTING_CONSTRAINT)},
    }


def middle_of(bounds: Mapping[str, Any]) -> Any:
    if bounds.get("values"):
        return bounds["values"][0]
    if not all(isinstance(bounds.get(end), int | float) for end in ("low", "high")):
        return ""
    middle = (bounds["low"] + bounds["high"]) / 2
    return round(middle, 10) if bounds.get("type") == "real" else round(middle)


def starting_bounds(argument: Argument, assumed: Any) -> dict[str, Any]:
    if argument.choices or isinstance(assumed, bool):
        return {"type": "choice", "values": list(argument.choices or (False, True))}
    default = assumed if type(assumed) in (int, float) else None
    is_real = argument.declared_type == "float" or (default is not None and default % 1 != 0)
    low, high = (0.1, 1.0) if is_real else (10, 200)
    if default:
        low, high = sorted(
            (default / 2, default * (1.5 if 0 < default < 1 else 2))
            if is_real
            else (math.ceil(default / 2), round(default * 2))
        )
    ends = {"low": low, "high": high}  # one that the argument does not allow is left for the user
    return {"type": "real" if is_real else "integer"} | {
        end: "" if argument.objection(value) else value for end, value in ends.items()
    }
