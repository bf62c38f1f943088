"""The type I error is looked for where it is greatest, and is quoted from enough fresh simulations."""

import io
import re

import pandas as pd
import pytest
import tomlkit
from scipy import stats

import ssd_core
from ssd_core.inputs.errors import InputWarning
from ssd_core.problem.file import load_problem
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.null_cases import null_cases
from ssd_core.problem.overrides import with_overrides
from ssd_core.report.documents.statement import SizeStatement
from ssd_core.study.diagnostics.type_1_error import constrain_type_1_error
from ssd_core.study.results import Results
from ssd_core.study.storage.problems import read_record
from ssd_core.study.storage.store import Store
from ssd_core.trial import corrections
from tests.trial.checking import BINARY, NORMAL, trial

POWER = {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
HIGHER = {"better": "higher"}
LARGE = NORMAL | {"difference": "effect"}
QUICK = {"precision": 0.3, "workers": 1, "progress": False}
CO_PRIMARY = {
    "size": "n",
    "outcomes": {"pain": LARGE, "sleep": LARGE},
    "tests": {
        "pain": {"analysis": "t_test", "outcome": "pain", "df": 1000, **HIGHER},
        "sleep": {"analysis": "t_test", "outcome": "sleep", **HIGHER},
    },
    "decision": {"success": "all"},
}
SCRIPT = """
def simulate_batch(rng, size, n, p_treatment, p_control, spread=1.0, alpha=0.05):
    shift = (p_treatment - p_control) * (2 * n) ** 0.5
    return rng.normal(shift, spread, size) > 1.645
"""
CODED = {
    "simulator": "trial.py",
    "assumptions": {"p_control": 0.3},
    "hypotheses": {"alternative": {"p_treatment": 0.6}, "null": {"p_treatment": 0.3}},
}


@pytest.fixture
def write(tmp_path):
    def written(table=None, power=(), **sections):
        problem = {
            "design": {"n": {"type": "integer", "low": 2, "high": 400}},
            "hypotheses": {"alternative": {"effect": 5}},
            "objectives": {"participants": {"formula": "2 * n"}},
            "constraints": {"power": POWER | dict(power)},
        }
        (tmp_path / "trial.py").write_text(SCRIPT, "utf-8")
        problem |= ({"trial": table | {"size": "n"}} if table else {}) | sections
        (tmp_path / "problem.toml").write_text(tomlkit.dumps(problem), "utf-8")
        return tmp_path / "problem.toml"

    return written


def quoted(text):
    return float(re.search(r"Type I error: ([\d.]+)%", text)[1]) / 100


def test_a_partial_null_is_quoted_and_changes_the_verdict_everywhere(command, write, tmp_path):
    said = command("answer", write(CO_PRIMARY), "--fix", "n=3", "--precision", 0.3, "--study", tmp_path / "s")
    assert quoted(said.err) == pytest.approx(stats.t.sf(1.962, 4), abs=0.015)
    assert "no effect for the test 'pain'" in said.err
    assert "Confirmed, but the type I error is inflated: n = 3" in said.err
    assert pd.read_csv(io.StringIO(said.out)).status[0] == "confirmed, but the type I error is inflated"
    store = Store(tmp_path / "s")
    results = Results(store)
    paragraph = SizeStatement(results, store.choices).paragraph((3,))
    assert "type I error is inflated" in paragraph
    assert "least favourable null hypothesis" in paragraph

    constrain_type_1_error(store, results.inflations[0])
    assert store.problem.given("null_2")["under_null"] == "pain"
    assert Results(store).confirmations[3,].status == "fails"


def test_the_family_wise_error_is_quoted_where_it_is_claimed(command, write):
    table = CO_PRIMARY | {"decision": {"success": "all", "multiplicity": "bonferroni"}}
    said = command("check", write(table), "--at", "n=300", "--simulations", 100).err
    rate = re.search(r"Family-wise type I error: ([\d.]+)%", said)[1]
    assert float(rate) == pytest.approx(2.5, abs=1)
    assert "inflated" not in said


def test_the_worst_of_a_range_is_estimated_afresh(write):
    table = trial(LARGE | {"sd": [1, "sd"]}, "t_test", allocation=[4, 1])
    over = {"sd": [1, 2], "effect": [4, 5]}
    study = ssd_core.answer(write(table, {"over": over}, assumptions={"sd": 1}), fix={"n": 100}, **QUICK)
    errors = Results(study._store).confirmations[100,].errors
    assert [case.point for case in errors.cases] == [{}, {"sd": 1.5}, {"sd": 2}]
    (rate,) = errors.quoted()
    assert rate.case.point == {"sd": 2}
    assert rate.tally.simulations == 2000  # and none of those that screened it
    true_over_pooled = (4 + 1 / 4) / (1.6 * (1 + 1 / 4))
    assert rate.interval[0] == pytest.approx(2 * stats.norm.sf(1.96 / true_over_pooled**0.5), abs=0.03)


def test_a_coded_null_crosses_only_a_range_that_leaves_it_null(write):
    def points(**over):
        return [case.point for case in null_cases(load_problem(write(None, {"over": over}, **CODED)), (50,))]

    assert points(spread=[1, 2])[-1] == {"spread": 2}
    assert points(p_control=[0.2, 0.4]) == [{}]


def test_an_ordinary_trial_has_one_null_to_simulate(write):
    assert len(null_cases(load_problem(write(trial(LARGE, "t_test"))), (50,))) == 1


def test_a_null_is_known_by_what_it_is(write):
    others = {"futile": {"under_null": True}, "sugar": {"effect": 0}, "small": {"effect": 0.1}}
    problem = load_problem(write(trial(LARGE, "t_test"), hypotheses={"alternative": {"effect": 1}} | others))
    assert null_hypotheses(problem) == ["futile", "sugar"]
    limit = {"output": "reject", "hypothesis": "poor", "at_most": 0.1}
    hypotheses = {"no_difference": {"p_treatment": 0.3}, "poor": {"p_treatment": 0.2}}
    constraints = {"power": POWER | {"hypothesis": "no_difference"}, "error": limit}
    coded = load_problem(write(**CODED | {"hypotheses": hypotheses, "constraints": constraints}))
    assert null_hypotheses(coded) == ["poor"]


def test_a_null_left_with_an_effect_is_noticed_and_replaced(command, write):
    table = trial(BINARY | {"probability": ["p_control", "p_treatment"]}, "proportions", HIGHER)
    problem = write(table, assumptions=CODED["assumptions"], hypotheses=CODED["hypotheses"])
    assert "not a null" not in command("check", problem, "--at", "n=200").err
    said = command("check", problem, "--at", "n=200", "--set", "p_control=0.36").err
    assert "'null' is not a null: with p_treatment = 0.3" in said
    assert quoted(said) == pytest.approx(0.025, abs=0.01)


def test_a_coded_null_that_is_left_behind_is_pointed_out(command, write):
    with pytest.warns(InputWarning, match="matched p_control until that became 0.31"):
        with_overrides(load_problem(write(**CODED)), "p_control=0.31")
    edited = write(**CODED | {"assumptions": {"p_control": 0.45}})
    assert "check that this hypothesis is a null" in command("check", edited, "--at", "n=200").err


def test_check_shows_the_rate_of_a_posterior_threshold_but_never_from_a_few_trials(command, write):
    problem = write(trial(LARGE, "t_test", HIGHER | {"posterior": 0.9}))
    said = command("check", problem, "--at", "n=50", "--simulations", 200).err
    assert quoted(said) == pytest.approx(0.1, abs=0.025)
    assert "2,000 fresh simulations." in said
    assert "Type I error: not estimated" in command("check", problem, "--at", "n=50", "--simulations", 20).err


def test_check_looks_again_at_a_rate_that_chance_could_explain(command, write):
    problem = write(**CODED | {"assumptions": {"p_control": 0.3, "spread": 1.075}})
    said = command("check", problem, "--at", "n=50").err
    assert "8,000 fresh simulations" in said
    assert quoted(said) == pytest.approx(stats.norm.sf(1.645 / 1.075), abs=0.01)


def test_a_corrected_null_sets_aside_no_estimate_of_power(write, monkeypatch):
    path = ssd_core.answer(write(trial(LARGE, "t_test")), fix={"n": 9}, **QUICK).path
    before = Results(Store(path))
    added = corrections.Correction("new", "The null was wrong.", lambda spec: True, is_of_null=True)
    monkeypatch.setattr(corrections, "CORRECTIONS", [added])
    read_record.cache_clear()
    after = Results(Store(path))
    assert after.answer == before.answer
    assert after.confirmations[9,].measured("power") == before.confirmations[9,].measured("power")
    assert not after.confirmations[9,].errors.rates()
    assert "The null was wrong." in after.corrected[0].text
    read_record.cache_clear()
