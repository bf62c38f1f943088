"""The trial as simulated, as a reader is shown it."""

import math
from collections.abc import Iterator

import pandas as pd

from ssd_core.inputs.wording import number
from ssd_core.problem.effect import power_hypothesis
from ssd_core.problem.model import Design, Problem
from ssd_core.study.as_simulated import description_at, failures_text

_VERDICTS = {True: "Yes", False: "NO"}


def described_for_power(problem: Problem, design: Design | None) -> pd.DataFrame | None:
    """None unless it is a composed trial."""
    if (
        design
        and problem.simulator.trial
        and problem.can_simulate(design, hypothesis := power_hypothesis(problem))
    ):
        return description_at(problem, design, hypothesis)
    return None


def readable_claims(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Quantity (key)": table.quantity,
            "Stated": table.stated.map(_figure),
            "Simulated": table.simulated.map(_figure),
            "Agrees": ["Not checked" if pd.isna(each) else _VERDICTS[each] for each in table.agrees],
        }
    )


def readable_defaults(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table.attrs["defaults"].items(), columns=["Key", "Default"])


def findings(table: pd.DataFrame) -> Iterator[str]:
    checked, unchecked = table.agrees.count(), table.agrees.isna().sum()
    if failures := failures_text(table):
        yield f"The simulated trial is NOT the one stated. {failures}"
    else:
        yield f"All {checked} quantities that were checked agree, within Monte Carlo error."
    if unchecked:
        yield f"Another {unchecked} could not be checked from the simulated data."
    yield from table.attrs["notes"]


def _figure(value: float) -> str:
    return "" if math.isnan(value) else number(value)
