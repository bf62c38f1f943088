"""What a checked problem says of designs and arguments."""

import numpy as np
import pytest

from ssd_core.inputs.errors import InputError
from tests.problem.examples import SOURCE, problem_with


def test_a_hypothesis_overrides_assumptions_which_override_defaults():
    arguments = problem_with({"hypotheses/null/visits": 5, "assumptions/visits": 3}).arguments(
        (10.0, 20.0), "null"
    )
    assert arguments == {"k": 10, "m": 20, "effect": 0, "icc": 0.1, "visits": 5, "test": "t", "adjust": False}
    assert type(arguments["k"]) is type(arguments["m"]) is int


def test_a_formula_limit_includes_its_end_despite_rounding():
    problem = problem_with({"constraints/cost": {"formula": "1.1 * k", "at_least": 11, "at_most": 55}})
    designs = np.array([[9, 5], [10, 5], [50, 5], [51, 5]])
    assert problem.allows(designs).tolist() == [False, True, True, False]


def test_a_design_whose_objective_cannot_be_computed_is_not_allowed():
    problem = problem_with({"objectives/participants/formula": "1 / (k - 5)"})
    assert problem.allows(np.array([[5, 5], [6, 5]])).tolist() == [False, True]


def test_a_named_design_may_leave_the_bounds_and_omit_what_is_fixed():
    assert problem_with({"design/m/high": 5}).design_from({"k": 100}) == (100, 5)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"k": 10}, "no value for m"),
        ({"K": 10, "m": 5}, "Did you mean 'k'"),
        ({"k": 10, "m": 5.5}, "whole number"),
        ({"k": 1, "m": 5}, "at least 2"),
    ],
)
def test_a_named_design_must_suit_the_model(values, words):
    with pytest.raises(InputError, match=words):
        problem_with().design_from(values)


def test_estimates_are_filed_under_the_code_and_not_its_spacing_or_the_limits():
    key = problem_with().code_key
    assert problem_with({"constraints/power/at_least": 0.8}, SOURCE.replace("\n", "  \n\n")).code_key == key
    assert problem_with(source=SOURCE + "    return True").code_key != key
