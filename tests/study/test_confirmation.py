import numpy as np
import pytest
from scipy import optimize, stats

import ssd_core
from ssd_core.report.sensitivity import stress_text
from ssd_core.simulation.workers import Machine
from ssd_core.study.confirmation import simulations_for
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.stress import stress
from ssd_core.study.results import Results
from ssd_core.study.sensitivity import StressTest, axis_values
from tests.support import exact_power


def test_statuses_follow_exact_binomial_intervals(searched):
    study = ssd_core.Study(searched.path)
    before = study.front
    designs = [{"n": 300, "k": 30}, {"n": 186, "k": 20}, {"n": 120, "k": 20}]
    assert exact_power(186, 20) == pytest.approx(0.9, abs=0.002)
    table = study.confirm(1000, designs, progress=False)
    assert table.status.tolist() == ["confirmed", "inconclusive", "fails"]
    for row in table.itertuples():
        exact = stats.binomtest(round(1000 * row.power_confirmed), 1000).proportion_ci()
        assert (row.power_confirmed_low, row.power_confirmed_high) == pytest.approx(exact, abs=1e-5)
    assert study.front.query("status == 'confirmed'")[["n", "k"]].values.tolist() == [[300, 30]]
    searched_front = study.front.query("status != 'confirmed'")[list(before)].reset_index(drop=True)
    assert searched_front.equals(before), "the surrogate must not learn from a confirmation"
    results = Results(searched)
    assert results.confirmations[300, 30].unconstrained()["reject", "null"].estimate == pytest.approx(
        0.05, abs=0.025
    )
    larger = results.next_larger((120, 20))
    assert larger[0] >= 120 and larger[1] >= 20
    assert 0.9 < exact_power(*larger) < 0.97


def test_confirming_again_tops_up_and_a_revision_rejudges(searched):
    for simulations in (300, 500, 400):
        ssd_core.Study(searched.path).confirm(simulations, [{"n": 130, "k": 20}], progress=False)
    assert searched.simulations == 3000 + 2 * 500
    results = Results(searched)
    assert results.confirmations[130, 20].status == "fails"
    assert results.with_limit("power", 0.7).confirmations[130, 20].status == "confirmed"


def test_the_proposed_number_gives_the_precision_wanted(searched):
    count = simulations_for(searched.problem, 0.01)
    low, high = stats.binomtest(round(0.9 * count), count).proportion_ci()
    assert (high - low) / 2 == pytest.approx(0.01, rel=0.03)


def run_stress(store, simulations, **ranges):
    axes = {name: axis_values(store.problem, name, *ends) for name, ends in ranges.items()}
    test = StressTest(design={"n": 250, "k": 20}, name="power", axes=axes, simulations=simulations)
    run_here(store, "stress", lambda runner: stress(runner, test), Machine(), progress=False)
    return Results(store).stress_results[-1]


@pytest.mark.parametrize(
    ("name", "ends", "upwards"), [("icc", (0.01, 0.15), True), ("effect", (0.25, 0.5), False)]
)
def test_stress_finds_where_the_constraint_stops_holding(searched, name, ends, upwards):
    result = run_stress(searched, 3000, **{name: (*ends, 8)})
    truth = optimize.brentq(lambda value: exact_power(250, 20, **{name: value}) - 0.9, *ends)
    (crossing,) = result.crossings()
    assert crossing.upwards == upwards
    assert crossing.value == pytest.approx(truth, abs=0.012)
    assert crossing.range[0] < crossing.value < crossing.range[1]
    assert "stops holding" in stress_text(result)
    assert Results(searched).ledger.in_use == 3000


def test_a_stress_map_matches_exact_power(searched):
    result = run_stress(searched, 1000, icc=(0.01, 0.2, 3), effect=(0.2, 0.5, 4))
    truth = exact_power(250, 20, np.linspace(0.2, 0.5, 4), np.linspace(0.01, 0.2, 3)[:, None])
    assert result.intervals[..., 0] == pytest.approx(truth, abs=0.055)
