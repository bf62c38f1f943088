"""The case of a range that is quoted, on binomial counts with known rates."""

import numpy as np
import pytest

from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.problem.file import load_problem
from ssd_core.study.confirmation import Confirmation
from tests.support import BATCH_SIMULATOR, write_problem

SIMULATIONS = 2000


@pytest.fixture
def confirmed(tmp_path):
    edits = {"at_least = 0.9": "at_least = 0.9, over = { icc = [0.02, 0.1] }"}
    problem = load_problem(write_problem(tmp_path, source=BATCH_SIMULATOR, edits=edits))
    cases, design = problem.confirmed_cases("power"), (200.0, 20.0)

    def with_successes(counts):
        estimates = {
            case: Estimate(design, case, SIMULATIONS, 0, {"reject": Tally(SIMULATIONS, 0, count)})
            for case, count in zip(cases, counts, strict=True)
        }
        return Confirmation(problem, design, estimates, {"power": cases[2]})

    return with_successes


def test_equal_cases_give_an_unbiased_power_and_no_worst_case(confirmed):
    counts = np.random.default_rng(0).binomial(SIMULATIONS, 0.93, (300, 5))
    runs = list(map(confirmed, counts))
    assert counts.min(axis=1).mean() / SIMULATIONS < 0.925
    assert np.mean([each.measured("power").estimate for each in runs]) == pytest.approx(0.93, abs=0.001)
    assert np.mean([each.is_worst_known("power") for each in runs]) < 0.01


def test_a_case_that_is_clearly_worse_is_named_though_it_was_not_foreseen(confirmed):
    confirmation = confirmed([1990, 1980, 1960, 1940, 1850])
    assert confirmation.worst_case("power").values == {"icc": 0.1}
    assert confirmation.is_worst_known("power")


def test_the_verdict_still_rests_on_every_case(confirmed):
    confirmation = confirmed([1900, 1900, 1840, 1815, 1900])
    assert confirmation.measured("power").estimate == 0.92
    assert confirmation.measured("power").low < 0.9
    assert confirmation.status == "inconclusive"
