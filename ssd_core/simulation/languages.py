"""How to start a host for each language, and how to word requests to it."""

import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssd_core.problem.code.simulator import Simulator
from ssd_core.problem.errors import SimulatorError
from ssd_core.problem.model import Problem
from ssd_core.simulation.processes import python_command
from ssd_core.simulation.tasks import Task

RSCRIPT_VARIABLE = "TRIALFRONT_RSCRIPT"


def host_command(problem: Problem, rscript: str) -> list[str]:
    if problem.simulator.language != "r":
        return python_command("ssd_core.simulation.python_host")
    return [find_rscript(rscript), str(Path(__file__).with_name("r_host.R"))]


def find_rscript(setting: str = "") -> str:
    chosen = (os.environ.get(RSCRIPT_VARIABLE) or setting).strip(' "')
    if found := shutil.which(chosen or "Rscript"):
        return found
    # R's Windows installer does not add itself to the path.
    folder = Path(os.environ.get("PROGRAMFILES", "C:/Program Files")) / "R"
    if not chosen and (installed := sorted(folder.glob("R-*/bin/Rscript.exe"))):
        return str(installed[-1])
    raise SimulatorError(
        f"This simulator needs R, and {repr(chosen) if chosen else 'Rscript'} was not found. Install R from "
        "https://cran.r-project.org, then put Rscript on the path, or give its location on the app's "
        f"Settings page or in the environment variable {RSCRIPT_VARIABLE}."
    )


def load_request(problem: Problem, path: Path, folder: Path) -> str:
    simulator = problem.simulator
    if simulator.language == "r":
        return _as_r({"path": path.as_posix(), "function": simulator.function, "style": simulator.style})
    if simulator.trial:
        return json.dumps({"path": str(path)})
    function = f"{simulator.function}_batch" if simulator.batched else simulator.function
    return json.dumps({"path": str(path), "function": function, "folder": str(folder)})


def run_request(task: Task, seeds: list[int]) -> str:
    simulator = task.problem.simulator
    if simulator.language != "r":
        size = task.size if simulator.batched else None
        return json.dumps({"seeds": seeds, "arguments": dict(task.arguments), "size": size})
    if simulator.style == "named":
        return _as_r({"seeds": seeds, "arguments": task.arguments})
    groups = [{name: task.arguments[name] for name in names} for names in task.problem.argument_groups]
    pair = groups if simulator.style == "lists" else [_vector(group, simulator) for group in groups]
    return _as_r({"seeds": seeds, "arguments": tuple(pair)})


class _NamedVector(dict[str, Any]):
    """Written as c(), where a plain mapping is a list()."""


def _vector(values: Mapping[str, Any], simulator: Simulator) -> _NamedVector | list[Any]:
    """Named only where the function's defaults are, as R passes names on to whatever is computed."""
    if values and values.keys() <= simulator.arguments.keys():
        return _NamedVector(values)
    return [item for value in values.values() for item in (value if isinstance(value, list) else [value])]


def _as_r(value: Any) -> str:
    """An R literal. Every character of a text is escaped, so none can act as code."""
    match value:
        case bool():
            return str(value).upper()
        case str():
            return '"' + "".join(f"\\U{{{ord(character):x}}}" for character in value) + '"'
        case Mapping():
            items = ", ".join(f"{_as_r(name)} = {_as_r(item)}" for name, item in value.items())
            return f"{'c' if isinstance(value, _NamedVector) else 'list'}({items})"
        case tuple():
            return f"list({', '.join(map(_as_r, value))})"
        case list():
            return f"c({', '.join(map(_as_r, value))})"
    return repr(float(value))
