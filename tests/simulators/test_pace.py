"""The PACE built-ins, against rates from an independent program (standard errors of at most 0.002)."""

import itertools

import numpy as np
import pytest

from ssd_core.problem.file import load_problem
from tests.simulators.checking import assert_rate, assert_rejects, load, run

NAMES = ["pace_clustering", "pace_coprimary", "pace_pilot"]
LARGE_PILOT = {"n1": 79, "k": 7, "r": 1.2, "j": 10, "a": 0.12}
SMALL_PILOT = {"n1": 40, "k": 4, "r": 1.0, "j": 6, "a": 0.1}


@pytest.mark.parametrize(
    ("name", "design", "hypothesis", "simulations", "expected"),
    [
        ("pace_clustering", {"n": 135, "k": 10}, "alternative", 2000, 0.754),
        ("pace_clustering", {"n": 282, "k": 10}, "alternative", 1000, 0.928),
        ("pace_clustering", {"n": 371, "k": 6}, "alternative", 1000, 0.908),
        ("pace_coprimary", {"n": 319, "k": 10}, "alternative", 1500, 0.911),
        ("pace_pilot", LARGE_PILOT, "alternative", 2000, 0.983),
        ("pace_pilot", LARGE_PILOT, "null", 2000, 0.178),
        ("pace_pilot", SMALL_PILOT, "alternative", 2000, 0.792),
        ("pace_pilot", SMALL_PILOT, "null", 2000, 0.150),
    ],
)
def test_default_problem_matches_the_reference(name, design, hypothesis, simulations, expected):
    arguments = load_problem(name).arguments(tuple(design.values()), hypothesis)
    assert design.items() <= arguments.items()
    assert_rejects(name, simulations, expected, slack=0.002, **arguments)


@pytest.mark.parametrize("name", ["pace_clustering", "pace_coprimary"])
def test_null_hypothesis_is_rejected_at_about_the_nominal_level(name):
    assert_rejects(name, 800, 0.05, slack=0.005, **load_problem(name).arguments((250, 10), "null"))


def test_independent_coprimary_endpoints_multiply_their_powers():
    # Shared caseloads leave a slight dependence.
    assert_rejects("pace_coprimary", 1000, 0.754**2, slack=0.01, n=135, k=10, correlation=0.0)


def test_one_sided_pilot_ignores_harm():
    harm = SMALL_PILOT | {"effect_1": -2.0, "effect_2": -2.0}
    assert run("pace_pilot", 200, **harm)["reject"].mean() > 0.95
    assert run("pace_pilot", 200, **harm, one_sided=True)["reject"].mean() == 0


def test_one_sided_pilot_at_half_the_level_finds_the_same_benefits():
    benefit = SMALL_PILOT | {"effect_2": 1.0986}
    one_sided = run("pace_pilot", 300, **benefit | {"a": 0.05}, one_sided=True)["reject"]
    assert (one_sided == run("pace_pilot", 300, **benefit)["reject"]).all()


@pytest.mark.parametrize(
    ("name", "certain_success"),
    [
        ("pace_clustering", {"n": 100, "k": 5, "odds_ratio": 100.0}),
        ("pace_coprimary", {"n": 100, "k": 5, "odds_ratio_1": 100.0, "odds_ratio_2": 100.0}),
        ("pace_pilot", SMALL_PILOT | {"effect_1": 10.0}),
    ],
)
def test_extra_failures_count_against_power(name, certain_success):
    assert_rate(run(name, 500, **certain_success, failure_share=0.3)["reject"], 0.7)


@pytest.mark.parametrize("name", ["pace_clustering", "pace_coprimary"])
def test_a_fit_that_does_not_converge_does_not_reject(name):
    assert run(name, 20, n=10, k=2, control_risk=1e-9)["reject"].tolist() == [0] * 20


@pytest.mark.parametrize("name", ["pace_clustering", "pace_coprimary"])
@pytest.mark.parametrize(("patients", "providers"), [(100, 3), (100, 60), (10, 40)])
def test_every_patient_gets_one_provider(name, patients, providers):
    rng = np.random.default_rng(1)
    for _ in range(100):
        provider = load(name)["assign_patients"](rng, patients, providers)
        assert len(provider) == patients
        assert set(provider) <= set(range(providers))


@pytest.mark.parametrize("name", NAMES)
def test_default_bounds_run_from_too_small_to_ample(name):
    problem = load_problem(name)
    corners = itertools.product(*((bounds.low, bounds.high) for bounds in problem.parameters.values()))
    powers = [run(name, 40, **problem.arguments(at, "alternative"))["reject"].mean() for at in corners]
    assert np.min(powers) < 0.9 < np.max(powers)


@pytest.mark.parametrize("name", NAMES)
def test_describes_itself_and_every_argument(name):
    simulator = load_problem(name).simulator
    assert all(value for key, value in vars(simulator.description).items() if key != "nominal_level")
    assert [
        key for key, argument in simulator.arguments.items() if not (argument.label and argument.help)
    ] == []
