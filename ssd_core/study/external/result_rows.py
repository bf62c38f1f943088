"""One row of imported results, as a batch."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.spreadsheet import folded
from ssd_core.inputs.text import parse_number
from ssd_core.problem.model import Problem
from ssd_core.simulation.batches import IMPORTED, OutputBatch, pack
from ssd_core.simulation.tasks import arguments_key

MAX_SIMULATIONS_A_ROW = 10_000_000
Column = tuple[str, str]  # a role, and the parameter, assumption or output that it is about, if any
_WORDS_FOR = {True: ("true", "t", "yes", "y", "1"), False: ("false", "f", "no", "n", "0")}


def _spelling(text: str) -> str:
    """Signs and decimal points stay, since "<" and ">" or "1.5" and "15" are different values."""
    return re.sub(r"[\s_]+|(?<=[a-z])[-.](?=[a-z])", "", text.casefold())


def outputs_under(problem: Problem, hypothesis: str) -> list[str]:
    """The outputs that the problem needs under a hypothesis, or else under any."""
    needed = [each.output for each in problem.quantities if each.hypothesis == hypothesis]
    return needed or list(dict.fromkeys(each.output for each in problem.quantities))


@dataclass(frozen=True)
class ResultRow:
    problem: Problem
    cells: Mapping[Column, str]

    def batch(self, seen: Counter[str]) -> OutputBatch | None:
        if not any(role in ("successes", "rate", "mean") for role, _ in self.cells):
            return None
        problem, hypothesis = self.problem, self._hypothesis()
        design = problem.design_from(self._design())
        arguments = problem.arguments(design, hypothesis)
        self._check_assumptions(hypothesis)
        size, failures = self._count(("simulations", "")), self._count(("failures", ""))
        if not 0 < size <= MAX_SIMULATIONS_A_ROW or failures > size:
            raise InputError(
                f"Give between 1 and {MAX_SIMULATIONS_A_ROW:,} simulations, and no more failures than that."
            )
        values = self._outputs(hypothesis, size, failures)
        sums = {
            name: [each.sum().round(6), each.std().round(6)] for name, each in values.items() if len(each)
        }
        identity = json.dumps(
            [size, failures, sums, self.cells.get(("batch", ""), "").removesuffix(".0")], sort_keys=True
        )
        stream, key = (
            f"{IMPORTED} {hashlib.sha256(identity.encode()).hexdigest()[:16]}",
            arguments_key(arguments),
        )
        seen[key + stream] += 1  # equal rows within one file are separate runs
        columns = {name: np.append(each, np.full(failures, np.nan)) for name, each in values.items()}
        return OutputBatch(problem.code_key, key, stream, seen[key + stream], size, 0, None, *pack(columns))

    def _hypothesis(self) -> str:
        names, text = self.problem.hypotheses, self.cells.get(("hypothesis", ""), "")
        if not text and len(names) == 1:
            return next(iter(names))
        if (
            name := text if text in names else {folded(each): each for each in names}.get(folded(text))
        ) is None:
            raise InputError(unknown("hypothesis", text, names))
        return name

    def _design(self) -> dict[str, float]:
        return {
            name: (self._whole if parameter.type == "integer" else self._number)(("design", name))
            for name, parameter in self.problem.parameters.items()
            if ("design", name) in self.cells
        }

    def _number(self, column: Column) -> float:
        text = self.cells.get(column, "0")
        try:
            return parse_number(text)
        except InputError as error:
            raise InputError(f"{column[1] or column[0]}: {error}") from None

    def _whole(self, column: Column) -> float:
        """A number that should be whole, so that a comma in it separates thousands."""
        text = self.cells.get(column, "0")
        if re.fullmatch(r"[1-9]\d{0,2}([, '\u00a0]\d{3})+", text):
            return int(re.sub(r"\D", "", text))
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
            raise InputError(
                f"{column[1] or column[0]}: '{text}' could be read in two ways. Write it without separators."
            )
        return self._number(column)

    def _count(self, column: Column) -> int:
        if (value := self._whole(column)) < 0 or value % 1:
            raise InputError(
                f"{column[0]} must be a whole number, not {value:g}. Put a rate in a column named rate."
            )
        return int(value)

    def _check_assumptions(self, hypothesis: str) -> None:
        for name, assumed in self.problem.given(hypothesis).items():
            column = ("assumption", name)
            if column in self.cells and not self._agrees(column, assumed):
                raise InputError(
                    f"{name} is {self.cells[column]} here, but the study assumes {assumed} under "
                    f"'{hypothesis}'. "
                    "Import only results made under the study's assumptions."
                )

    def _agrees(self, column: Column, assumed: object) -> bool:
        text = self.cells[column]
        if isinstance(assumed, bool):
            return text.lower().removesuffix(".0") in _WORDS_FOR[assumed]
        if isinstance(assumed, int | float):
            return bool(np.isclose(self._number(column), assumed, rtol=1e-3, atol=0))
        if isinstance(assumed, list):
            spelt = text.lower().replace("true", "1").replace("false", "0")
            listed = [float(each) for each in re.findall(r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", spelt)]
            return len(listed) == len(assumed) and bool(np.allclose(listed, assumed, rtol=1e-3, atol=0))
        return _spelling(text) == _spelling(str(assumed))

    def _outputs(self, hypothesis: str, size: int, failures: int) -> dict[str, np.ndarray]:
        by_output: dict[str, dict[str, Column]] = {}
        for role, output in self.cells:
            if role in ("successes", "rate", "mean", "sd"):
                by_output.setdefault(output or self._unnamed_output(hypothesis), {})[role] = (role, output)
        return {
            output: self._values(output, roles, size, size - failures) for output, roles in by_output.items()
        }

    def _unnamed_output(self, hypothesis: str) -> str:
        named = {output for role, output in self.cells if role in ("successes", "rate", "mean")}
        needed = outputs_under(self.problem, hypothesis)
        if len(left := [output for output in needed if output not in named] or needed) > 1:
            raise InputError(
                f"It is unclear whether the result is {' or '.join(left)}. Name its column after the output."
            )
        return left[0]

    def _values(self, output: str, roles: Mapping[str, Column], size: int, usable: int) -> np.ndarray:
        """Values that have the stated sums, which are all that an estimate uses."""
        stated = [self._number(roles[role]) for role in ("rate", "mean") if role in roles]
        if "sd" in roles and "mean" in roles:
            if (deviation := self._number(roles["sd"])) < 0:
                raise InputError(f"The standard deviation of {output} cannot be negative.")
            steps = np.arange(usable) % 2.0
            return (
                stated[-1] + deviation * (steps - steps.mean()) / steps.std(ddof=1)
                if usable > 1
                else np.full(usable, stated[-1])
            )
        if stated and not 0 <= stated[0] <= 1:
            raise InputError(
                f"{stated[0]:g} is not a rate. Write 85% as 0.85 or with a % sign; for the mean of a number, "
                f"name the columns {output} and {output}_sd."
            )
        successes = self._count(roles["successes"]) if "successes" in roles else round(stated[0] * size)
        if successes > usable:
            raise InputError(
                f"There are {successes} successes in {usable} completed simulations. Check both."
            )
        if stated and abs(successes - stated[0] * size) > 0.006 * size + 0.5:
            raise InputError("The successes and the rate disagree. Correct one, or remove its column.")
        return (np.arange(usable) < successes).astype(float)
