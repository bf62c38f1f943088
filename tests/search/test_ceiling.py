"""When no size will do, against exact power."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks.search_loop import Simulations
from ssd_core.problem.file import load_problem
from ssd_core.problem.narrowing import with_fixed
from ssd_core.search.bounds import can_load
from ssd_core.search.ceiling_text import ceiling_text
from ssd_core.search.open_bounds import find_bounds, loadable
from ssd_core.search.remedies import remedies
from tests.support import BATCH_SIMULATOR, exact_power, write_problem

OPEN = {", high = 400": ""}
CLUSTERS = """
[trial]
size = {size}
clusters = {{ size = "m" }}
outcomes.score = {{ type = "normal", mean = 0, difference = "effect", sd = 1, icc = 0.03 }}
tests.primary = {{ analysis = "cluster_means" }}
[design]
m = {{}}
{design}
[hypotheses.alternative]
effect = 0.2
[objectives]
size = {{ formula = "m" }}
[constraints]
power = {{ output = "reject", at_least = 0.9 }}
"""


def by_formula(rng, size, n, k, effect=0.4, icc=0.05, alpha=0.05):
    return rng.random(size) < exact_power(n, k, effect, icc)


def explained(problem, simulate=by_formula, seed=0):
    simulations = Simulations(problem, simulate, seed)
    _, ceiling = find_bounds(problem, simulations, 1800)
    if ceiling is None:
        return None, [], ""
    found = list(remedies(ceiling, lambda wider, _: Simulations(wider, simulate, seed)))
    return ceiling, found, ceiling_text(ceiling, found)


def loaded(folder, edits=(), source=BATCH_SIMULATOR):
    return load_problem(write_problem(folder, source=source, edits=OPEN | dict(edits)))


def composed(folder, size, design=""):
    (folder / "trial.toml").write_text(CLUSTERS.format(size=size, design=design), encoding="utf-8")
    return load_problem(folder / "trial.toml")


@pytest.mark.parametrize("where", ["design", "assumptions"])
def test_too_few_clusters_are_named_with_the_number_needed(tmp_path, where):
    few = "k = 12" if where == "assumptions" else 'k = { type = "integer", low = 12, high = 12 }'
    edits = {'k = { type = "integer", low = 5, high = 40 }': "", "effect = 0.4": "effect = 0.25"}
    ceiling, (remedy,), text = explained(loaded(tmp_path, edits | {f"[{where}]": f"[{where}]\n{few}"}))
    size = ceiling.power.problem.named(ceiling.largest.design)["n"]
    assert size < 30_000
    assert ceiling.largest.rate == pytest.approx(exact_power(1e9, 12, 0.25), abs=0.035)
    exact = optimize.brentq(lambda k: exact_power(size, k, 0.25) - 0.9, 12, 50)
    assert remedy.needed == pytest.approx(exact + 0.5, abs=1.5)
    assert text.startswith("With k = 12, power cannot pass about")
    assert f"You need k to be about {remedy.needed:g} or more" in text


@pytest.mark.parametrize("effect", [0.31, 0.6])
def test_a_target_within_reach_is_never_called_out_of_it(tmp_path, effect):
    assert exact_power(1e9, 12, effect) > 0.92
    problem = with_fixed(loaded(tmp_path, {"effect = 0.4": f"effect = {effect}"}), {"k": 12})
    assert not any(explained(problem, seed=seed)[0] for seed in range(15))


def test_a_formula_constraint_that_caps_the_size_is_named(tmp_path):
    problem = loaded(tmp_path, {"[constraints]": '[constraints]\ncost = { formula = "n", at_most = 72 }'})
    ceiling, _, text = explained(with_fixed(problem, {"k": 30}))
    assert ceiling.largest.design == (70, 30)
    assert "at n = 70, the largest size within the constraint 'cost'" in text


def test_assurance_that_the_prior_caps_says_so(tmp_path):
    def one_sided(rng, size, n, k, effect, **_):
        return rng.normal(effect * np.sqrt(n / 2), 1, size) > 1.96

    edits = {"effect = 0.4": 'effect = { prior = "normal", mean = 0.4, sd = 0.8 }'}
    problem = with_fixed(loaded(tmp_path, edits), {"k": 30})
    ceiling, found, text = explained(problem, one_sided)
    assert ceiling.largest.rate == pytest.approx(0.69, abs=0.06)  # the prior chance of any benefit
    assert not found
    assert "reconsider the prior" in text


def test_a_count_that_a_trial_states_as_a_number_is_found_by_formula(tmp_path):
    def twelve_clusters(rng, size, m, effect):
        return by_formula(rng, size, 12 * m, 12, effect, 0.03)

    _, (remedy,), text = explained(composed(tmp_path, 12), twelve_clusters)
    assert remedy.needed in (17, 18)  # power.t.test(delta = 0.2, sd = sqrt(0.03), power = 0.9) gives 16.8
    assert "by formula" in text


def test_found_bounds_are_cut_back_to_what_the_loader_takes(tmp_path):
    problem = composed(tmp_path, '"k"', 'k = { type = "integer", low = 4, high = 200 }')
    kept = loadable(problem, {"m": (2, 32_768)})
    assert can_load(kept)
    assert 2400 < kept.parameters["m"].high <= 2500  # a million people
