"""A checked problem: a specification together with the simulator that it describes."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.corrections import Corrected, corrections_to, earlier_states
from ssd_core.problem.parameters import Design, Parameterised
from ssd_core.problem.priors import at_quantile, is_prior
from ssd_core.problem.ranges import Case, cases_over
from ssd_core.problem.schema import Constraint, Measure, Objective
from ssd_core.scripts.comments import same_code
from ssd_core.scripts.simulator import ALL_NULL, UNDER_NULL
from ssd_core.trial.feasibility import Feasibility, feasibility

DEFAULT_HYPOTHESIS = "alternative"
DEFAULT_BUDGET, COMPOSED_BUDGET, BATCH_BUDGET = 10_000, 50_000, 200_000


class Quantity(NamedTuple):
    """The mean of one output under one hypothesis, as a function of the design."""

    output: str
    hypothesis: str


@dataclass(frozen=True, eq=False)
class Problem(Parameterised):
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
        """By how the simulator is written, and never by the clock, so that equal seeds give equal tables."""
        if self.spec.search.budget or not self.simulator.batched or self.has_priors:
            return self.spec.search.budget or DEFAULT_BUDGET
        return COMPOSED_BUDGET if self.simulator.trial else BATCH_BUDGET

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
        return self._code_key(self._corrections_in_key)

    @cached_property
    def corrections(self) -> list[Corrected]:
        return corrections_to(self.simulator)

    @cached_property
    def null_corrections(self) -> list[Corrected]:
        """These change the null hypothesis's arguments, and not the code key."""
        return [each for each in self.corrections if each.is_of_null]

    @property
    def _corrections_in_key(self) -> list[Corrected]:
        return [each for each in self.corrections if not each.is_of_null]

    @cached_property
    def keys_before_corrections(self) -> dict[str, list[Corrected]]:
        """The code keys that earlier releases gave it, each with the corrections made since."""
        return {
            self._code_key(made): [each for each in self._corrections_in_key if each not in made]
            for made in earlier_states(self._corrections_in_key)
        }

    def code_key_of(self, digest: str) -> str:
        """If another version of the code were called in the same way."""
        return self._code_key(self._corrections_in_key, digest)

    def _code_key(self, corrections: Sequence[Corrected], digest: str = "") -> str:
        parts = [digest or self.simulator.digest, self.simulator.function]
        if self.simulator.style != "named":
            parts.append(repr(self.argument_groups))
        parts += [each.name for each in corrections]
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
        label = given or (name[0].upper() + name[1:]).replace("_", " ")
        return "Assurance" if label.lower() == "power" and self.is_averaged(name) else label

    @cached_property
    def has_priors(self) -> bool:
        return any(is_prior(value) for each in self.hypotheses for value in self.given(each).values())

    def is_averaged(self, name: str) -> bool:
        """Whether a simulated objective or constraint is a mean over priors too."""
        measure = self.simulated.get(name)
        values = self.given(self.quantity(measure).hypothesis) if measure else {}
        return any(map(is_prior, values.values()))

    def design_from(self, values: Mapping[str, Any]) -> Design:
        coded = self.coded(values)
        for name in self.free_parameters:
            if name not in coded:
                needed = ", ".join(self.free_parameters)
                raise InputError(f"The design has no value for {name}. Give one for each of: {needed}.")
        design = tuple(coded.get(name, float(parameter.low)) for name, parameter in self.parameters.items())
        if trial := self.simulator.trial:
            for hypothesis in self.hypotheses:
                trial.plan(at_quantile(self.arguments(design, hypothesis)))  # names any mistake
        return design

    def read_design(self, text: str) -> Design:
        return self.design_from(self.read_values(text))

    @cached_property
    def cases(self) -> dict[str, dict[str, Case]]:
        """The hypotheses that each simulated objective or constraint covers: several, for a range."""
        whole = [name for name, each in self.simulator.arguments.items() if each.declared_type == "int"]
        hypotheses = {name: self.quantity(measure).hypothesis for name, measure in self.simulated.items()}
        return {
            name: cases_over(self.range_of(name), each, self.assumptions | self.hypotheses[each], whole)
            for name, each in hypotheses.items()
        }

    @cached_property
    def every_case(self) -> dict[str, Case]:
        """Every name that something may be simulated under."""
        of_ranges = {name: case for cases in self.cases.values() for name, case in cases.items()}
        return of_ranges | {name: Case(name, {}, True) for name in self.hypotheses}

    @property
    def has_ranges(self) -> bool:
        return any(each.over for each in self.simulated_constraints.values())

    def range_of(self, name: str) -> dict[str, list[float]]:
        return self.simulated_constraints[name].over if name in self.simulated_constraints else {}

    def confirmed_cases(self, name: str) -> list[str]:
        return [hypothesis for hypothesis, case in self.cases[name].items() if case.is_always_confirmed]

    @cached_property
    def judged_hypotheses(self) -> list[str]:
        """Those that a verdict on a design needs simulations under."""
        needed = {hypothesis for name in self.simulated for hypothesis in self.confirmed_cases(name)}
        return [name for name in dict.fromkeys([*self.hypotheses, *self.every_case]) if name in needed]

    def given(self, hypothesis: str | None) -> dict[str, Any]:
        if hypothesis is None or hypothesis in self.hypotheses:
            return self.assumptions | self.hypotheses.get(hypothesis or "", {})
        case = self.every_case[hypothesis]
        return self.given(case.hypothesis) | case.values

    def arguments(self, design: Design, hypothesis: str, changes: Mapping[str, Any] = {}) -> dict[str, Any]:
        values = {**self.named(design), **self.given(hypothesis), **changes}
        if values.get(UNDER_NULL) is True and self.null_corrections:
            values[UNDER_NULL] = ALL_NULL
        return values | {
            name: round(value)
            for name, value in values.items()
            if type(value) is float and self.is_count(name)
        }

    def can_simulate(self, design: Design, hypothesis: str, changes: Mapping[str, float] = {}) -> bool:
        """Whether the simulator would accept these values, as far as that is known without running it."""
        if any(self.simulator.argument(name).objection(value) for name, value in changes.items()):
            return False
        trial = self.simulator.trial
        return not (trial and trial.mistakes(at_quantile(self.arguments(design, hypothesis, changes))))

    def evaluate(self, measure: Measure, designs: np.ndarray) -> np.ndarray:
        """A formula at each row of `designs`."""
        formula, values = parse_formula(measure.formula or ""), self.given(measure.hypothesis or None)
        for (name, parameter), column in zip(self.parameters.items(), designs.T, strict=True):
            is_choice = parameter.type == "choice" and name in formula.names
            values[name] = np.array(parameter.values, float)[column.astype(int)] if is_choice else column
        return np.broadcast_to(formula.evaluate(values), len(designs)).round(10)

    def allows(self, designs: np.ndarray) -> np.ndarray:
        """Which rows meet the formulas, and are trials whose calendar can be kept."""
        allowed = self.meets_formulas(designs)
        for each in self._feasibilities(designs):
            allowed &= each.holds
        return allowed

    def obstacle(self, design: Design) -> str:
        """Why this design's calendar cannot be kept, if it cannot."""
        return next(filter(None, (each.obstacle for each in self._feasibilities(np.array(design)))), "")

    def _feasibilities(self, designs: np.ndarray) -> Iterator[Feasibility]:
        trial = self.simulator.trial
        for hypothesis in self.searched_hypotheses if trial and trial.spec.end else ():
            values = at_quantile(self.given(hypothesis))
            for (name, parameter), column in zip(self.parameters.items(), designs.T, strict=True):
                is_choice = parameter.type == "choice"
                values[name] = np.array(parameter.values)[column.astype(int)] if is_choice else column
            assert trial is not None
            yield feasibility(trial.spec, values)

    def meets_formulas(self, designs: np.ndarray) -> np.ndarray:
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
