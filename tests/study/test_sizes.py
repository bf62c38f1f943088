"""Scenarios and power curves vary what sets the size; and what is said when no size will do."""

import numpy as np
import pytest
from scipy import special

import ssd_core
from ssd_core.problem.file import load_problem
from ssd_core.study.power_curve import power_curve
from ssd_core.study.scenarios import plan_scenarios
from tests.support import BATCH_SIMULATOR, exact_power, write_problem

COARSE = {"workers": 1, "progress": False, "precision": 0.15}
# k is the number of events, and more people add nothing.
EVENT_DRIVEN = """import numpy as np

def simulate_batch(rng, size, n, k, effect=0.4, icc=0.05):
    return rng.normal(effect * np.sqrt(min(k, 2 * n) / 4), 1, size) > 1.96
"""


@pytest.mark.parametrize(
    ("name", "design", "sizes", "searched"),
    [
        ("survival_sequential", (300, 540), ["n", "events"], []),
        ("size_reestimation", (40, 117), ["n_max"], []),
        ("two_stage", (60, 80, 0), ["n1", "n2"], []),
        ("simon_two_stage", (13, 30, 3, 12), ["n1"], ["n2", "r1", "r"]),
        ("stepped_wedge", (4, 6, 20), ["k"], []),
        ("time_to_event", (300, 12), ["n"], []),
    ],
)
def test_what_is_solved_for(name, design, sizes, searched):
    planned = plan_scenarios(load_problem(name), design)
    assert (planned.sizes, planned.searched) == (sizes, searched)


def test_sizes_that_are_named_move_alone_or_together():
    problem = load_problem("survival_sequential")
    assert plan_scenarios(problem, (300, 540), size="events").held == {"n": 300}
    assert plan_scenarios(problem, (300, 540), size="events, n").sizes == ["events", "n"]
    with pytest.raises(ssd_core.InputError, match="Unknown size 'event'"):
        plan_scenarios(problem, (300, 540), size="n,event")


def test_a_curve_keeps_to_the_formula_constraints():
    problem = load_problem("survival_sequential")
    together = power_curve(problem, (305, 549), 100, ["n", "events"]).points()
    assert together[-1]["n"] > 450
    assert all(0.89 < each["events"] / (2 * each["n"]) <= 0.9 for each in together)
    assert min(power_curve(problem, (305, 549), 100, ["n"]).axes["n"]) == 305


def test_events_follow_people_in_a_composed_trial(command):
    study = ssd_core.answer("survival_sequential", "n=300,events=540", **COARSE)
    ran = command("scenarios", study.path, "--vary", "hazard_ratio=0.7", "--precision", 0.15, "--workers", 1)
    assert "solved for n, with events in proportion" in ran.err
    row = dict(zip(*(line.split(",") for line in ran.out.split()), strict=True))
    schoenfeld = 4 * (special.ndtri([0.975, 0.9]).sum() / np.log(0.7)) ** 2
    assert schoenfeld < int(row["events_needed"]) < 1.35 * schoenfeld
    assert 0.88 < int(row["events_needed"]) / int(row["participants_needed"]) <= 0.9


def test_a_size_that_another_overrides_keeps_its_stated_bound(tmp_path):
    source = BATCH_SIMULATOR.replace("/ n)", "/ max(n, 50))")
    study = ssd_core.answer(write_problem(tmp_path, source=source), {"k": 30}, **COARSE)
    assert study.scenarios({"effect": [1.0]}, **COARSE).n_needed[0] == 50


def test_code_whose_power_rests_on_another_count_is_found_out(tmp_path):
    problem = write_problem(
        tmp_path, source=EVENT_DRIVEN, edits={"low = 5, high = 40": "low = 5, high = 400"}
    )
    study = ssd_core.answer(problem, {"n": 200, "k": 270}, **COARSE)
    (row,) = study.scenarios({"effect": [0.3]}, **COARSE).itertuples()
    assert 467 <= row.k_needed < 650  # 4 * (3.2415 / 0.3)^2
    assert row.k_needed / row.n_needed == pytest.approx(1.35, abs=0.01)


def test_scenarios_follow_what_the_answer_searched_and_say_what_would_do(command, tmp_path):
    study = ssd_core.answer(write_problem(tmp_path, source=BATCH_SIMULATOR), {"n": 250}, **COARSE)
    ran = command("scenarios", study.path, "--vary", "effect=0.2,0.45", "--precision", 0.15, "--workers", 1)
    assert "solved for k, holding n at 250" in ran.err
    assert "No size was confirmed for effect = 0.2. With n = 250, power cannot pass" in ran.err


def test_stated_bounds_are_not_to_be_raised_when_that_cannot_help(tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR, edits={"effect = 0.4": "effect = 0.25"})
    (advice,) = ssd_core.answer(problem, {"k": 12}, **COARSE).advice
    assert "You need k to be about" in advice
    assert "continue" not in advice


def test_a_front_search_says_so_too(tmp_path):
    edits = {"effect = 0.4": "effect = 0.25", ", high = 400": "", "low = 5, high = 40": "low = 5, high = 10"}
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR, edits=edits)
    (advice,) = ssd_core.solve(problem, 6000, workers=1, progress=False).advice
    assert advice.startswith("With k = 10, power cannot pass")


@pytest.mark.parametrize("formula", ["effect", "np.log(max(effect, 1e-9))"])
def test_code_with_no_null_hypothesis_is_tried_at_the_usual_ones(tmp_path, formula):
    edits = {"[hypotheses.null]\neffect = 0.0": "", "effect = 0.4": "effect = 0.7"}
    problem = write_problem(
        tmp_path, source=BATCH_SIMULATOR.replace("effect / ", f"{formula} / "), edits=edits
    )
    found = ssd_core.answer(problem, "n=100,k=20", find="effect", **COARSE).answer.effect[0]
    assert 0.9 <= exact_power(100, 20, found if formula == "effect" else -np.log(found)) < 0.97


def test_code_whose_null_is_neither_is_asked_for_it(tmp_path):
    source = BATCH_SIMULATOR.replace("effect / ", "(effect - 5) / ")
    problem = write_problem(tmp_path, source=source, edits={"[hypotheses.null]\neffect = 0.0": ""})
    with pytest.raises(ssd_core.InputError, match=r"Give it under \[hypotheses.null\]"):
        ssd_core.answer(problem, "n=100,k=20", find="effect", **COARSE)
