"""The shape of a problem file. Checks that need the simulator are in `checks`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    model_validator,
)

from ssd_core.inputs.errors import Place, ProblemError
from ssd_core.inputs.formula import parse_formula
from ssd_core.inputs.tables import MAX_MAGNITUDE, Label, Name, Table, plain_words
from ssd_core.inputs.text import parse_number
from ssd_core.problem.priors import tidied

MAX_PARAMETERS = 30
MAX_OBJECTIVES = 4
MAX_CHOICES = 12
MAX_ENTRIES = 200
MAX_BUDGET = 100_000_000
DEFAULT_CONFIDENCE = 0.975
_UNTIL_FOUND = 16  # a size at which a trial can be checked, for a lower bound that is left out


def _number(value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) <= MAX_MAGNITUDE:
        raise ValueError(f"Give a number no larger than {MAX_MAGNITUDE:g}.")
    return number


def _value(value: Any) -> Any:
    if isinstance(value, bool | str):
        return value
    if isinstance(value, list | tuple):
        return [item if isinstance(item, bool) else _number(item) for item in value]
    if isinstance(value, int | float):
        return _number(value)
    if isinstance(value, Mapping):
        return tidied(value, _number)
    raise ValueError("Give a number, true or false, text in quotes, a list of numbers, or a prior.")


def _ends(ends: Any) -> Any:
    if not isinstance(ends, list | tuple) or len(ends) != 2 or not _number(ends[0]) < _number(ends[1]):
        raise ValueError("Give the range as [low, high], such as [0.02, 0.08].")
    return list(map(_number, ends))


def _formula(text: str) -> str:
    return parse_formula(text).text


StatedNumber = Annotated[int | float, BeforeValidator(_number)]
StatedValue = Annotated[Any, BeforeValidator(_value)]
HeadingText = Annotated[str, Field(min_length=1, max_length=60)]
CheckedFormula = Annotated[str, AfterValidator(_formula)]
Passage = Annotated[str, Field(max_length=5000)]
Values = Annotated[dict[Name, StatedValue], Field(max_length=MAX_ENTRIES)]


class Parameter(Table):
    """A design holds a choice as its place among the values, so that every design is a row of numbers."""

    type: Annotated[
        Literal["integer", "real", "choice"], BeforeValidator(lambda text: str(text).strip().lower())
    ]
    low: StatedNumber
    high: StatedNumber
    step: StatedNumber | None = None
    values: Annotated[list[StatedValue], Field(max_length=MAX_CHOICES)] = []
    find: list[Literal["low", "high"]] = []  # the bounds that each search finds afresh
    label: Label = ""

    @model_validator(mode="before")
    @classmethod
    def _with_bounds(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        given = {str(key).strip().lower(): value for key, value in table.items() if value is not None}
        kind = str(given.get("type", "integer")).strip().lower()
        if kind == "choice" or (kind == "integer" and "type" not in given and "values" in given):
            if given.keys() & {"low", "high", "step", "find"} or not isinstance(given.get("values"), list):
                raise ValueError('A choice has a list of values and no bounds: values = ["first", "second"].')
            return given | {"type": "choice", "low": 0, "high": max(len(given["values"]) - 1, 0)}
        if "high" in given or not given.keys() <= cls.model_fields.keys():
            return table
        if "low" not in given and kind == "real":
            return table
        step = _number(given.get("step", 1))
        low = _number(given.get("low", _UNTIL_FOUND * step))
        if low <= 0:
            raise ValueError("Only a size's upper bound can be left out. Give high, or a low above 0.")
        find = ["high"] if "low" in given else ["low", "high"]
        return {"type": kind} | given | {"low": low, "high": low + step * math.ceil(low / step), "find": find}

    @model_validator(mode="after")
    def _sound_values(self) -> Self:
        if self.type != "choice":
            if self.values:
                raise ValueError('Only a choice has values. Write type = "choice", or give bounds.')
        elif not self.values or len({str(value).lower() for value in self.values}) < len(self.values):
            raise ValueError("List each of the choice's values once.")
        elif any(isinstance(value, list | dict) for value in self.values):
            raise ValueError("A choice's values are texts, numbers, or true and false.")
        return self

    @property
    def is_whole(self) -> bool:
        return self.type != "real"

    def value_of(self, coded: float) -> Any:
        if self.type == "choice":
            return self.values[round(coded)]
        return round(coded) if self.type == "integer" else float(coded)

    @model_validator(mode="after")
    def _sound_range(self) -> Self:
        if self.low > self.high:
            raise ValueError(
                f"The bounds are the wrong way round: low ({self.low:g}) is above high ({self.high:g}). "
                "Swap them."
            )
        if self.step is not None and self.step < 1e-9:
            raise ValueError("The step must be above zero. Raise it, or leave it out.")
        if self.type == "integer" and any(value % 1 for value in (self.low, self.high, self.step or 1)):
            raise ValueError("An integer parameter needs whole bounds and step. Round them, or make it real.")
        return self


class Measure(Table):
    """A formula of the design, or the mean of a simulated output under a hypothesis."""

    formula: CheckedFormula | None = None
    output: Annotated[str, Field(min_length=1)] | None = None
    hypothesis: str | None = None
    label: Label = ""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.formula is None) == (self.output is None):
            raise ValueError("Give either a formula or a simulated output, and not both.")
        return self


class Objective(Measure):
    maximise: bool = False


class Constraint(Measure):
    at_least: StatedNumber | None = None
    at_most: StatedNumber | None = None
    confidence: StatedNumber = DEFAULT_CONFIDENCE
    over: Annotated[dict[Name, Annotated[Any, BeforeValidator(_ends)]], Field(max_length=2)] = {}

    @model_validator(mode="after")
    def _sound_limit(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("Give a limit: at_least or at_most.")
        if self.at_least is not None and self.at_most is not None:
            if self.output:
                raise ValueError(
                    "A simulated constraint has one limit. Write a second constraint for the other."
                )
            if self.at_least > self.at_most:
                raise ValueError("at_least is above at_most. Swap them.")
        if self.over and self.formula:
            raise ValueError(
                "Only a simulated constraint can hold over a range. Put the worst value in the formula."
            )
        if not 0.5 <= self.confidence < 1:
            raise ValueError("The confidence must be at least 0.5 and below 1. Write 97.5% as 0.975.")
        return self

    @property
    def limit(self) -> float:
        return float(self.at_least if self.at_least is not None else self.at_most or 0)

    @property
    def direction(self) -> int:
        """1 where higher values meet the limit, -1 where lower ones do."""
        return 1 if self.at_least is not None else -1


class SearchDefaults(Table):
    budget: Annotated[int, Field(ge=1, le=MAX_BUDGET)] | None = None


class ReportText(Table):
    """The designer's own words. No estimate depends on them."""

    outcome: Passage = ""
    target: Passage = ""
    sources: Passage = ""
    model: Passage = ""
    treatments: Passage = ""
    population: Passage = ""
    intercurrent_events: Passage = ""
    estimand: Passage = ""
    analysis: Passage = ""
    level: Passage = ""
    attrition: Passage = ""
    participants: Label = ""  # these three are plural nouns
    clusters: Label = ""
    subclusters: Label = ""


class Spec(Table):
    title: Label = ""
    simulator: Annotated[str, Field(min_length=1, max_length=1000)] = ""
    trial: dict[str, Any] | None = None  # checked by `ssd_core.trial.spec`
    function: Label | None = None
    design: Annotated[dict[Name, Parameter], Field(min_length=1, max_length=MAX_PARAMETERS)]
    assumptions: Values = {}
    hypotheses: Annotated[dict[HeadingText, Values], Field(max_length=20)] = {}
    outputs: Annotated[dict[Name, CheckedFormula], Field(max_length=MAX_ENTRIES)] = {}
    objectives: Annotated[dict[HeadingText, Objective], Field(min_length=1, max_length=MAX_OBJECTIVES)]
    constraints: Annotated[dict[HeadingText, Constraint], Field(max_length=20)] = {}
    search: SearchDefaults = SearchDefaults()
    report: ReportText = ReportText()

    def as_table(self) -> dict[str, Any]:
        table = self.model_dump(exclude_defaults=True)
        for parameter in table["design"].values():
            if parameter["type"] == "choice":
                del parameter["low"], parameter["high"]
        return table


def read_spec(table: Mapping[str, Any]) -> Spec:
    mistakes = _what_is_simulated(table)
    try:
        spec = Spec.model_validate(table)
    except ValidationError as error:
        for detail in error.errors():
            place = tuple(str(part) for part in detail["loc"] if part != "[key]")
            mistakes.setdefault(place, plain_words(detail))
    if mistakes:
        raise ProblemError(mistakes)
    return spec


def _what_is_simulated(table: Mapping[str, Any]) -> dict[Place, str]:
    keys = {str(key).strip().lower() for key, value in table.items() if value is not None}
    if "trial" in keys:
        return {
            (key,): "A [trial] needs no code. Remove one of the two."
            for key in keys & {"simulator", "function"}
        }
    return {} if "simulator" in keys else {("simulator",): "This is missing. Add it, or a [trial] table."}
