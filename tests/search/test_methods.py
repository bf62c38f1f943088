"""Every method, on problems of awkward shapes."""

import numpy as np
import pytest
from scipy import special

from benchmarks.search_loop import reported
from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.search.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_method = pytest.mark.parametrize("method", METHODS)


def sizes(low, high):
    return {"n": {"type": "integer", "low": low, "high": high}}


def power(n):
    return special.ndtr(0.5 * np.sqrt(n / 2) - 1.96)


def estimate(n, simulations, successes):
    tally = Tally.of((np.arange(simulations) < successes).astype(float))
    return Estimate((float(n),), "alternative", simulations, 0, {"reject": tally})


@pytest.fixture
def front(search):
    def run(problem, method, budget=800, **settings):
        estimates = search(problem, budget, method, **settings)
        assert sum(each.simulations for each in estimates) <= budget
        return reported(problem, estimates, method, thorough=False)

    return run


@every_method
@pytest.mark.parametrize("budget", [1, 3, 61])
def test_a_tiny_budget_is_kept_and_supports_no_claim(variant, front, method, budget):
    assert not len(front(variant("strict_type_1"), method, budget))


@every_method
def test_formula_constraints_and_the_lattice_bind_every_simulation(variant, search, method):
    designs = np.array([each.design for each in search(variant("strict_type_1"), 300, method)])
    assert (2 * designs[:, 0] * designs[:, 1] <= 500).all()
    np.testing.assert_array_equal(designs, designs.round(2))
    np.testing.assert_array_equal(designs[:, :2], designs[:, :2].round())


@every_method
def test_a_problem_of_one_design_is_judged(variant, front, method):
    assert front(variant("wide_bounds", design=sizes(150, 150)), method).tolist() == [[150]]
    assert not len(front(variant("wide_bounds", design=sizes(60, 60)), method))


@every_method
@pytest.mark.parametrize("always", [True, False])
def test_an_output_that_never_varies(variant, front, method, always):
    problem = variant("wide_bounds", design=sizes(10, 20))
    designs = front(problem, method, simulate=lambda rng, size, **_: np.full(size, always))
    assert designs.tolist() == ([[10]] if always else [])


@every_method
@pytest.mark.parametrize(("limit", "expected"), [(8, [[10]]), (6, [])])
def test_a_constant_number_is_held_to_its_limit(variant, front, method, limit, expected):
    constraints = {"months": {"output": "months", "hypothesis": "alternative", "at_most": limit}}
    problem = variant("wide_bounds", design=sizes(10, 20), constraints=constraints)
    assert (
        front(problem, method, simulate=lambda rng, size, **_: {"months": np.full(size, 7.0)}).tolist()
        == expected
    )


@every_method
def test_no_design_is_reported_from_a_corner_that_always_fails(variant, front, method):
    def simulate(rng, size, n, effect):
        return np.full(size, np.nan) if n < 130 else rng.random(size) < power(n)

    ((n,),) = front(variant("wide_bounds", design=sizes(10, 400)), method, 3000, simulate=simulate)
    assert 130 <= n < (250 if method == "fixed" else 145)


@every_method
def test_failures_count_against_power(variant, front, method):
    def simulate(rng, size, n, effect):
        return np.where(rng.random(size) < 0.25, np.nan, 1.0)

    assert not len(front(variant("wide_bounds"), method, simulate=simulate))


@every_method
def test_power_is_maximised_within_a_cost(variant, front, method):
    problem = variant(
        "wide_bounds",
        design=sizes(5, 400),
        objectives={"power": {"output": "reject", "hypothesis": "alternative", "maximise": True}},
        constraints={"cost": {"formula": "2 * n", "at_most": 120}},
    )
    ((n,),) = front(problem, method, 3000)
    assert 50 <= n <= 60


@every_method
def test_a_numeric_constraint_holds_while_a_rate_is_maximised(variant, front, method):
    n, events = front(variant("most_power"), method, 1500).T
    months = 30 * (special.digamma(n + 1) - special.digamma(n - events + 1))
    assert len(n) > 2
    assert 20 < months.max() < 24.5
    assert np.corrcoef(n, events)[0, 1] > 0.8


def test_a_wide_round_keeps_to_the_budget(variant, search):
    estimates = search(variant(), 3001, designs_per_round=32)
    assert sum(each.simulations for each in estimates) == 3001


def test_higher_confidence_asks_for_a_larger_trial(variant, search):
    estimates, smallest = search(variant("wide_bounds"), 1000), []
    for confidence in (0.5, 0.9, 0.999):
        constraint = {
            "output": "reject",
            "hypothesis": "alternative",
            "at_least": 0.9,
            "confidence": confidence,
        }
        problem = variant("wide_bounds", constraints={"power": constraint})
        smallest.append(reported(problem, estimates, "adaptive").item())
    assert smallest[0] < smallest[1] < smallest[2]


def test_a_designs_own_simulations_overrule_its_neighbours(variant):
    estimates = [estimate(n, 2000, 1900) for n in range(11, 40)] + [estimate(10, 40, 29)]
    problem = variant("wide_bounds", design=sizes(10, 40))
    assert METHODS["adaptive"].fit(problem, estimates).intervals("power", np.array([[10.0]]))[0, 1] > 0.9
    assert reported(problem, estimates).tolist() == [[11]]
