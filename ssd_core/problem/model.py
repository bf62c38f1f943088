"""A checked problem: a specification together with the simulator that it describes."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssd_core.problem.code.comments import same_code
from ssd_core.problem.code.simulator import UNDER_NULL, Simulator
from ssd_core.problem.errors import InputError, unknown
from ssd_core.problem.formula import NAME, parse_formula
from ssd_core.problem.schema import Constraint, Measure, Objective, Parameter, Spec
from ssd_core.problem.text import parse_number

Design = tuple[float, ...]  # values in the order of `Problem.parameters`
DEFAULT_HYPOTHESIS = "alternative"
DEFAULT_BUDGET = 10_000


class Quantity(NamedTuple):
    """The mean of one output under one hypothesis, as a function of the design."""

    output: str
    hypothesis: str


@dataclass(frozen=True, eq=False)
class Problem:
    spec: Spec
    simulator: Simulator
    folder: Path | None = None  # where the simulator's own files are

    def __eq__(self, other: object) -> bool:
        """Order counts, as it does not between dicts: a design's values follow the parameters' order."""
        return (
            isinstance(other, Problem)
            and self.simulator == other.simulator
            and self.spec.model_dump_json() == other.spec.model_dump_json()
        )

    @property
    def title(self) -> str:
        return self.spec.title or self.simulator.description.title or self.simulator.filename

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.spec.design

    @property
    def objectives(self) -> dict[str, Objective]:
        return self.spec.objectives

    @cached_property
    def hypotheses(self) -> dict[str, dict[str, Any]]:
        stated = self.spec.hypotheses or {DEFAULT_HYPOTHESIS: {}}
        if not self.simulator.trial:
            return stated
        first = next(iter(stated.values()))  # a trial's own null keeps its values, but for the effects
        return {name: first | values if values.get(UNDER_NULL) else values for name, values in stated.items()}

    @property
    def default_budget(self) -> int:
        return self.spec.search.budget or DEFAULT_BUDGET

    @cached_property
    def free_parameters(self) -> list[str]:
        return [name for name, bounds in self.parameters.items() if bounds.low < bounds.high]

    @cached_property
    def simulated_constraints(self) -> dict[str, Constraint]:
        return {name: constraint for name, constraint in self.spec.constraints.items() if constraint.output}

    @cached_property
    def simulated_objectives(self) -> dict[str, Objective]:
        return {name: objective for name, objective in self.objectives.items() if objective.output}

    @cached_property
    def simulated(self) -> dict[str, Measure]:
        return {**self.simulated_objectives, **self.simulated_constraints}

    @cached_property
    def quantities(self) -> list[Quantity]:
        return list(dict.fromkeys(map(self.quantity, self.simulated.values())))

    @cached_property
    def searched_hypotheses(self) -> list[str]:
        used = {quantity.hypothesis for quantity in self.quantities}
        return [name for name in self.hypotheses if name in used]

    @cached_property
    def assumptions(self) -> dict[str, Any]:
        """Every known value outside the design, before a hypothesis overrides any."""
        defaults = {
            name: argument.default
            for name, argument in self.simulator.arguments.items()
            if argument.default is not None and name not in self.parameters
        }
        return defaults | self.spec.assumptions

    @cached_property
    def code_key(self) -> str:
        """Identifies the code and the way it is called. Estimates are filed under it."""
        parts = [self.simulator.digest, self.simulator.function]
        if self.simulator.style != "named":
            parts.append(repr(self.argument_groups))
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]

    @cached_property
    def argument_groups(self) -> tuple[list[str], list[str]]:
        """The names in the design and hypothesis arguments of an R function that takes two."""
        declared = self.simulator.arguments
        given = [*self.spec.assumptions, *(name for values in self.hypotheses.values() for name in values)]
        design = [name for name, argument in declared.items() if argument.group == "design"]
        hypothesis = [name for name, argument in declared.items() if argument.group == "hypothesis"]
        design += [name for name in self.parameters if name not in declared]
        return design, hypothesis + [name for name in dict.fromkeys(given) if name not in declared]

    def has_same_call(self, other: "Problem") -> bool:
        """Whether the two run the same code in the same way, whatever its comments say."""
        same_order = self.simulator.style == "named" or self.argument_groups == other.argument_groups
        return same_order and same_code(self.simulator, other.simulator)

    def quantity(self, measure: Measure) -> Quantity:
        return Quantity(measure.output or "", measure.hypothesis or next(iter(self.hypotheses)))

    def label(self, name: str) -> str:
        """What to call a parameter, assumption, objective or constraint on a page."""
        entries = (self.parameters.get(name), self.objectives.get(name), self.spec.constraints.get(name))
        given = next((entry.label for entry in entries if entry and entry.label), "")
        if name in self.parameters or not any(entries):
            return given or self.simulator.argument(name).label or name
        return given or (name[0].upper() + name[1:]).replace("_", " ")

    def named(self, design: Design) -> dict[str, float]:
        return {
            name: round(value) if parameter.type == "integer" else float(value)
            for (name, parameter), value in zip(self.parameters.items(), design, strict=True)
        }

    def describe(self, design: Design) -> str:
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.named(design).items())

    def design_from(self, values: Mapping[str, float]) -> Design:
        """A design that the user names. It may lie outside the bounds, but not outside the model."""
        for name in values:
            if name not in self.parameters:
                raise InputError(unknown("design parameter", name, self.parameters))
        design = []
        for name, parameter in self.parameters.items():
            if name not in values and name in self.free_parameters:
                needed = ", ".join(self.free_parameters)
                raise InputError(f"The design has no value for {name}. Give one for each of: {needed}.")
            value = values.get(name, parameter.low)
            if parameter.type == "integer" and value % 1:
                raise InputError(f"{name} is an integer parameter. Give a whole number, not {value:g}.")
            if objection := self.simulator.argument(name).objection(value):
                raise InputError(f"{name}: {objection}")
            design.append(float(value))
        if trial := self.simulator.trial:
            for hypothesis in self.hypotheses:
                trial.plan(self.arguments(tuple(design), hypothesis))  # names any mistake
        return tuple(design)

    def read_design(self, text: str) -> Design:
        """A design typed as n=282,k=10."""
        values: dict[str, float] = {}
        spellings = {name.lower(): name for name in self.parameters} | {
            name: name for name in self.parameters
        }
        for pair in re.split(rf"[,;\s]+(?={NAME}\s*=)", text[:2000].strip(" ,;")):
            typed, equals, value = (part.strip() for part in pair.partition("="))
            name = spellings.get(typed) or spellings.get(typed.lower(), typed)
            if not equals or name in values:
                example = ",".join(f"{name}={each.low:g}" for name, each in self.parameters.items())
                raise InputError(
                    f"Cannot read the design '{text[:80]}'. Name each parameter once, as in {example}."
                )
            values[name] = parse_number(value)
        return self.design_from(values)

    def given(self, hypothesis: str | None) -> dict[str, Any]:
        return self.assumptions | (self.hypotheses[hypothesis] if hypothesis else {})

    def arguments(self, design: Design, hypothesis: str, changes: Mapping[str, Any] = {}) -> dict[str, Any]:
        values = {**self.named(design), **self.given(hypothesis), **changes}
        whole = (name for name in values if self.simulator.argument(name).declared_type == "int")
        return values | {name: round(values[name]) for name in whole}

    def evaluate(self, measure: Measure, designs: np.ndarray) -> np.ndarray:
        """A formula at each row of `designs`."""
        values = self.given(measure.hypothesis) | dict(zip(self.parameters, designs.T, strict=True))
        result = parse_formula(measure.formula or "").evaluate(values)
        return np.broadcast_to(result, len(designs)).round(10)

    def allows(self, designs: np.ndarray) -> np.ndarray:
        """Which rows meet every formula constraint and have objectives that can be computed."""
        allowed = np.ones(len(designs), bool)
        for constraint in self.spec.constraints.values():
            if constraint.formula:
                values = self.evaluate(constraint, designs)
                allowed &= values >= (-np.inf if constraint.at_least is None else constraint.at_least)
                allowed &= values <= (np.inf if constraint.at_most is None else constraint.at_most)
        for objective in self.objectives.values():
            if objective.formula:
                allowed &= np.isfinite(self.evaluate(objective, designs))
        return allowed
