from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from ssd_core.scripts.simulator import Argument, Interval
from ssd_core.search.advice import advise
from ssd_core.search.bounds import bound_changes, widened_bounds
from ssd_core.search.methods import METHODS, front_of


def sizes(low, high, **more):
    return {"n": {"type": "integer", "low": low, "high": high, **more}}


def p_values(rng, size, n, effect):
    return special.ndtr(-rng.normal(effect * np.sqrt(n / 2), 1, size))


@pytest.fixture
def advice_on(search):
    def run(problem, budget=1500, method="adaptive", simulate=None):
        estimates = search(problem, budget, method, simulate=simulate)
        model = METHODS[method].fit(problem, estimates)
        return advise(model, front_of(METHODS[method], model), estimates)

    return run


@pytest.mark.parametrize("method", ["adaptive", "published", "fixed"])
def test_bounds_too_low_are_raised(variant, advice_on, method):
    (advice,) = advice_on(variant("wide_bounds", design=sizes(10, 50)), method=method)
    assert advice.kind == "nothing_adequate"
    assert advice.bounds == {"n": (10, 90)}
    assert "at least 90%" in advice.text


def test_a_near_miss_asks_for_more_simulation(variant, advice_on):
    (advice,) = advice_on(variant("wide_bounds", design=sizes(80, 92)), budget=60)
    assert (advice.kind, advice.bounds) == ("nothing_adequate", {})
    assert "More simulation" in advice.text


def test_bounds_too_high_are_lowered(variant, advice_on):
    (advice,) = advice_on(variant("wide_bounds", design=sizes(150, 400)))
    assert (advice.kind, advice.bounds) == ("all_adequate", {"n": (75, 400)})


def test_an_answer_inside_the_bounds_needs_no_advice(variant, advice_on):
    assert advice_on(variant("wide_bounds")) == []


def test_a_front_that_meets_a_bound_is_cut_off(variant, advice_on):
    design = sizes(100, 500) | {"k": {"type": "integer", "low": 60, "high": 100}}
    advice = advice_on(variant(design=design), budget=3000)
    assert {each.kind for each in advice} == {"cut_off"}
    assert {"k": (30, 100)} in [each.bounds for each in advice]
    assert not any("n" in each.bounds for each in advice)


def test_a_p_value_is_recognised(variant, advice_on):
    (advice,) = advice_on(variant("wide_bounds", design=sizes(10, 200)), simulate=p_values)
    assert advice.kind == "p_value"


def test_a_proportion_is_not_taken_for_a_p_value(variant, advice_on):
    def retained(rng, size, n, effect):
        return rng.beta(n, 10, size)

    assert advice_on(variant("wide_bounds", design=sizes(10, 400)), simulate=retained) == []


def test_a_reversed_output_is_recognised(variant, advice_on):
    def accepts(*arguments, **named):
        return p_values(*arguments, **named) > 0.025

    (advice,) = advice_on(variant("wide_bounds", design=sizes(10, 200)), simulate=accepts)
    assert advice.kind == "falling_power"
    assert "reject == 0" in advice.text


def test_a_simulator_that_always_fails_is_named_as_the_cause(variant, advice_on):
    (advice,) = advice_on(variant(), simulate=lambda rng, size, **_: np.full(size, np.nan))
    assert "Every simulation failed" in advice.text


def test_widened_bounds_keep_to_the_step_and_to_what_the_simulator_allows(variant):
    design = sizes(25, 95, step=10) | {"share": {"type": "real", "low": 0.2, "high": 0.8, "step": 0.05}}
    problem = variant("peak", design=design)
    assert widened_bounds(problem, bound_changes(problem)) == {"n": (15, 165), "share": (0.1, 0.9)}
    arguments = problem.simulator.arguments | {"n": Argument("n", allowed=Interval(20, 120))}
    limited = replace(problem, simulator=replace(problem.simulator, arguments=arguments))
    assert widened_bounds(limited, bound_changes(limited))["n"] == (25, 115)
