"""Coarse, seeded versions of the benchmark: they catch a broken search, not a lost point of share."""

import numpy as np
import pytest

import ssd_core
from benchmarks.scoring import PROBLEMS, Benchmark
from benchmarks.search_loop import Simulations, reported
from benchmarks.search_quality import reported_designs
from ssd_core.search.methods import METHODS
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.space import Space


def benchmark_of(name):
    return Benchmark(PROBLEMS / f"{name}.toml")


def scores(name, method, seeds):
    benchmark = benchmark_of(name)
    results = [benchmark.score(reported_designs(benchmark, method, 5000, seed)) for seed in range(seeds)]
    return np.mean([each.share for each in results]), np.vstack([each.met for each in results]).mean()


@pytest.mark.parametrize(
    ("name", "seeds", "least_share"),
    [("cluster_means", 4, 0.83), ("two_errors", 3, 0.72), ("saw_tooth", 4, 0.9), ("wide_bounds", 1, 0.998)],
)
def test_the_adaptive_front_is_adequate_and_near_the_exact_one(name, seeds, least_share):
    share, valid = scores(name, "adaptive", seeds)
    assert share > least_share
    assert valid > 0.9


def test_the_published_method_and_its_comparator_land_near_the_authors_figures():
    assert scores("cluster_means", "published", 2)[0] == pytest.approx(0.80, abs=0.08)
    assert scores("cluster_means", "fixed", 10)[0] == pytest.approx(0.51, abs=0.08)


@pytest.mark.parametrize(
    ("name", "constraint"),
    [
        ("peak", "power"),
        ("plateau", "power"),
        ("saw_tooth", "power"),
        ("strict_type_1", "type_1_error"),
        ("most_power", "duration"),
    ],
)
def test_the_bound_that_decides_adequacy_holds_about_as_often_as_stated(name, constraint):
    benchmark = benchmark_of(name)
    problem, measure = benchmark.problem, benchmark.problem.simulated_constraints[constraint]
    designs = Space(problem).sobol(500, seed=999)
    truth = benchmark.value(measure, designs)
    near = np.argsort(np.abs(truth - measure.limit))[: len(designs) // 5]
    errors = []
    for seed in range(20):
        simulations = Simulations(problem, benchmark.functions["simulate_batch"], seed)
        for design in Space(problem).sobol(40, seed).tolist():
            simulations.search(Proposal(tuple(design), each, 400) for each in problem.searched_hypotheses)
        surrogate = METHODS["adaptive"].fit(problem, simulations.estimates()).surrogates[constraint]
        mean, deviation = surrogate.predict(designs[near])
        errors.extend((mean - surrogate.to_latent(truth[near])) / deviation)
    assert (
        np.mean(measure.direction * np.array(errors) < 1.96) > 0.93
    )  # the rarest rate has 0.956 in the long run
    assert np.std(errors) > 0.4  # far wider intervals than are needed would cost participants


def test_the_front_keeps_a_margin_above_the_limit(variant, search):
    """Without one, about half of these fronts' designs would be underpowered."""
    benchmark, margins = benchmark_of("wide_bounds"), []
    power = benchmark.problem.simulated_constraints["power"]
    for seed in range(12):
        front = reported(benchmark.problem, search(benchmark.problem, 600, seed=seed))
        margins.append(benchmark.value(power, front)[0] - power.limit)
    standard_error = np.sqrt(0.9 * 0.1 / 600)
    assert np.mean(margins) > 1.3 * standard_error
    assert np.sum(np.array(margins) < 0) <= 1


def test_the_same_simulations_give_the_same_interval_whatever_else_is_asked(variant, search):
    estimates, design = search(variant(), 2000), np.array([[300.0, 50.0]])
    power = {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}
    problems = [
        variant(),
        variant(objectives={"participants": {"formula": "2 * n"}}),
        variant(objectives={"one": {"formula": "n"}, "two": {"formula": "k"}, "again": {"formula": "2 * k"}}),
        variant(constraints={"power": power | {"at_least": 0.7}}),
        variant(constraints={"power": power, "again": power, "cost": {"formula": "n", "at_most": 400}}),
    ]
    intervals = [METHODS["adaptive"].fit(each, estimates).intervals("power", design) for each in problems]
    assert all(np.array_equal(each, intervals[0]) for each in intervals)


@pytest.mark.parametrize("method", METHODS)
def test_a_confidence_of_a_half_still_shows_an_interval(variant, search, method):
    power = {"output": "reject", "hypothesis": "alternative", "at_least": 0.9, "confidence": 0.5}
    problem = variant("wide_bounds", constraints={"power": power})
    estimates = search(problem, 2000, method)
    front = reported(problem, estimates, method)
    ((estimate, low, high),) = METHODS[method].fit(problem, estimates).intervals("power", front)
    assert estimate >= 0.9
    assert high - low > 0.015


def test_a_simulated_objective_has_an_honest_interval(search):
    benchmark, scores = benchmark_of("two_stage"), []
    problem = benchmark.problem
    for seed in range(3):
        estimates = search(problem, 4000, seed=seed)
        front = reported(problem, estimates, thorough=False)
        _, low, high = METHODS["adaptive"].fit(problem, estimates).intervals("expected_size", front).T
        truth = benchmark.value(problem.objectives["expected_size"], front)
        scores.extend((low < truth) & (truth < high))
    assert np.mean(scores) > 0.8


@pytest.mark.parametrize("method", METHODS)
def test_the_benchmarks_loop_gives_the_same_front_as_the_product(method, tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALFRONT_HOME", str(tmp_path))
    name, budget = ("two_errors", 2500) if method == "adaptive" else ("wide_bounds", 2500)
    benchmark = benchmark_of(name)
    front = ssd_core.solve(
        PROBLEMS / f"{name}.toml", budget, 3, method=method, workers=1, progress=False
    ).front
    assert len(front)
    designs = front[list(benchmark.problem.parameters)].to_numpy(float)
    np.testing.assert_array_equal(designs, reported_designs(benchmark, method, budget, 3))


def test_the_surrogates_power_curve_is_right_far_from_the_limit_too(variant, search):
    benchmark, inside = benchmark_of("wide_bounds"), []
    sizes = np.array([[12.0], [20], [35], [60], [120], [200]])
    truth = benchmark.value(benchmark.problem.simulated_constraints["power"], sizes)
    for seed in range(4):
        model = METHODS["adaptive"].fit(benchmark.problem, search(benchmark.problem, 20_000, seed=seed))
        estimate, low, high = model.intervals("power", sizes).T
        inside.extend((low < truth) & (truth < high))
        np.testing.assert_allclose(estimate, truth, atol=0.12)
    assert np.mean(inside) > 0.85
