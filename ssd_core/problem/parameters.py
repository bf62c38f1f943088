"""A design as numbers, and as the values that users type and read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.text import parse_number
from ssd_core.inputs.typed_values import read_pairs
from ssd_core.problem.schema import Parameter, Spec
from ssd_core.scripts.simulator import Simulator

Design = tuple[float, ...]  # values in the order of `Problem.parameters`


@dataclass(frozen=True, eq=False)
class Parameterised:
    spec: Spec
    simulator: Simulator

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.spec.design

    @cached_property
    def free_parameters(self) -> list[str]:
        return [name for name, bounds in self.parameters.items() if bounds.low < bounds.high]

    def is_count(self, name: str) -> bool:
        is_integer = name in self.parameters and self.parameters[name].type == "integer"
        return is_integer or self.simulator.argument(name).declared_type == "int"

    def named(self, design: Design) -> dict[str, Any]:
        pairs = zip(self.parameters.items(), design, strict=True)
        return {name: parameter.value_of(coded) for (name, parameter), coded in pairs}

    def describe(self, design: Design) -> str:
        return ", ".join(f"{name} = {_as_typed(value)}" for name, value in self.named(design).items())

    def coded(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Parameters' values as a design holds them. They may lie outside the bounds, but not the model."""
        return {name: self._coded(name, value) for name, value in values.items()}

    def _coded(self, name: str, value: Any) -> float:
        if name not in self.parameters:
            raise InputError(unknown("design parameter", name, self.parameters))
        parameter = self.parameters[name]
        if parameter.type == "choice":
            spellings = [_as_typed(each).lower() for each in parameter.values]
            if (typed := _as_typed(value).strip("\"'").lower()) not in spellings:
                raise InputError(unknown(f"value of {name}", typed, list(map(_as_typed, parameter.values))))
            return float(spellings.index(typed))
        number = parse_number(value) if isinstance(value, str) else float(value)
        if parameter.type == "integer" and number % 1:
            raise InputError(f"{name} is an integer parameter. Give a whole number, not {number:g}.")
        if objection := self.simulator.argument(name).objection(number):
            raise InputError(f"{name}: {objection}")
        return float(number)

    def read_values(self, text: str) -> dict[str, Any]:
        """Some or all of the parameters, typed as n=282,k=10."""
        example = self.describe(tuple(each.low for each in self.parameters.values())).replace(" ", "")
        coded = self.coded(read_pairs(text, self.parameters, example))
        return {name: self.parameters[name].value_of(value) for name, value in coded.items()}


def _as_typed(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.10g}"
