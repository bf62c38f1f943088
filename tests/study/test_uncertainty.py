"""Ranges, priors, choices and scenarios, on trials whose power is known exactly."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special

import ssd_core
from ssd_core.problem.file import dump_problem, load_problem
from ssd_core.report.exports import exports
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from tests.support import BATCH_SIMULATOR, exact_power, write_problem

HERE = {"workers": 1, "progress": False}
QUICK = HERE | {"precision": 0.05}
PRIOR = {"effect = 0.4": 'effect = { prior = "normal", mean = 0.4, sd = 0.15 }'}
CHOICE = {
    "[assumptions]": 'analysis = { type = "choice", values = ["weak", "costly", "plain"] }\n[assumptions]'
}
# Power is least where the control rate is a half, inside the range.
PROPORTIONS = BATCH_SIMULATOR.replace("alpha=0.05", "alpha=0.05, control=0.3").replace(
    "effect / np", "effect * 0.5 / np.sqrt(control * (1 - control)) / np"
)
# The costly analysis loses four clusters an arm, and gains on the effect.
ANALYSES = BATCH_SIMULATOR.replace("effect=0.4", 'analysis="plain", effect=0.4').replace(
    "    z = ",
    '    effect *= {"weak": 0.8, "costly": 1.15, "plain": 1}[analysis]\n'
    '    k -= 4 * (analysis == "costly")\n    z = ',
)
R_SIMULATOR = """simulate <- function(n, k, effect = 0.4, icc = 0.05)
  abs(rnorm(1, effect / sqrt(2 * (icc / k + (1 - icc) / n)))) > qnorm(0.975)
"""


def over(text):
    return {"at_least = 0.9": f"at_least = 0.9, over = {{ {text} }}"}


def assurance(n, k):
    error = np.sqrt(2 * (0.05 / k + 0.95 / n))
    return sum(special.ndtr((sign * 0.4 - 1.96 * error) / np.hypot(error, 0.15)) for sign in (1, -1))


def table_of(ran):
    assert ran.code == 0, ran.err
    return pd.read_csv(io.StringIO(ran.out))


def test_a_front_holds_all_over_a_range_and_its_confirmation_covers_it(command, tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR, edits=over("icc = [0.02, 0.08]"))
    study = ssd_core.solve(problem, 8000, **HERE)
    front = study.front
    worst = exact_power(front.n, front.k, icc=0.08)
    assert np.mean(worst >= 0.9) > 0.9
    assert np.median(worst) < 0.925
    assert np.median(front.power_worst_icc) == 0.08
    (row,) = study.confirm(4000, [{"n": 200, "k": 20}], **HERE).itertuples()
    assert exact_power(200, 20) > 0.9
    assert row.status == "fails"
    assert row.power_confirmed == pytest.approx(exact_power(200, 20, icc=0.08), abs=0.02)
    files = exports(Results(Store(study.path)), [(200.0, 20.0)])
    assert all(make() for name, make in files.items() if not name.endswith("svg"))
    (tmp_path / "bundle.zip").write_bytes(files["bundle.zip"]())
    assert "identical" in command("reproduce", tmp_path / "bundle.zip", "--yes", "--workers", 1).out


@pytest.mark.parametrize("icc", [0.05, 0.08])
def test_the_worst_case_may_lie_inside_the_range(tmp_path, icc):
    ranges = "control = [0.15, 0.75]" + (", icc = [0.02, 0.08]" if icc == 0.08 else "")
    problem = write_problem(tmp_path, source=PROPORTIONS, edits=over(ranges))
    (row,) = ssd_core.answer(problem, {"k": 30}, **QUICK).answer.itertuples()
    assert row.status == "confirmed"
    assert 0.9 <= exact_power(row.n, 30, icc=icc) < 0.93
    assert 0.4 < row.power_worst_control < 0.62


def test_check_reports_the_worst_of_a_range(command, tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR, edits=over("icc = [0.02, 0.2]"))
    (row,) = table_of(command("check", problem, "--at", "n=200,k=20", "--simulations", 4000)).itertuples()
    assert row.power_worst_icc == 0.2
    assert row.power == pytest.approx(exact_power(200, 20, icc=0.2), abs=0.025)


@pytest.mark.parametrize("kind", ["single", "batch", "r"])
def test_a_prior_is_drawn_afresh_for_each_trial(command, tmp_path, request, kind):
    if kind == "r":
        request.getfixturevalue("rscript")
    options = {
        "single": {},
        "batch": {"source": BATCH_SIMULATOR},
        "r": {"source": R_SIMULATOR, "filename": "trial.R"},
    }
    problem = write_problem(tmp_path, edits=PRIOR, **options[kind])
    (row,) = table_of(command("check", problem, "--at", "n=200,k=20", "--simulations", 1500)).itertuples()
    assert row.power == pytest.approx(assurance(200, 20), abs=0.03)
    assert exact_power(200, 20) > row.power + 0.06


def test_no_two_trials_of_a_batch_share_a_draw(tmp_path):
    source = "import numpy as np\ndef simulate_batch(rng, size, n, k, effect, icc):\n"
    source += "    return {'reject': rng.random(size) < 0.5, 'effect': np.full(size, effect)}\n"
    study = ssd_core.solve(write_problem(tmp_path, source=source, edits=PRIOR), 400, **HERE)
    drawn = np.concatenate([batch.columns()["effect"] for batch in Store(study.path).batches()])
    assert len(set(drawn)) == len(drawn) >= 400
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.4, 0.15), abs=0.025)
    assert Store(study.path).problem.label("power") == "Assurance"


def test_a_target_above_the_ceiling_of_assurance_is_called_out(command, tmp_path):
    problem = write_problem(
        tmp_path, edits={"effect = 0.4": 'effect = { prior = "normal", mean = 0.2, sd = 0.2 }'}
    )
    ran = command("check", problem, "--at", "n=200,k=20", "--simulations", 20)
    assert "No size can reach an assurance of 90%" in ran.err
    assert "84.1% chance" in ran.err


def test_the_front_shows_which_choice_wins_where(tmp_path):
    problem = write_problem(tmp_path, source=ANALYSES, edits=CHOICE)
    study = ssd_core.solve(problem, 15_000, **HERE)
    front = study.front.sort_values("k")
    is_costly = front.analysis == "costly"
    power = exact_power(front.n, front.k - 4 * is_costly, np.where(is_costly, 0.46, 0.4))
    assert set(front.analysis) == {"costly", "plain"} or is_costly.all()
    assert is_costly.iloc[-1]
    assert np.mean(power >= 0.9) > 0.9
    assert all(make() for name, make in exports(Results(Store(study.path)), []).items() if "svg" not in name)


def test_reordering_a_choice_keeps_each_estimate_with_its_value(tmp_path):
    problem = write_problem(tmp_path, source=ANALYSES, edits=CHOICE)
    study = ssd_core.answer(problem, {"k": 30}, **QUICK)
    (row,) = study.answer.itertuples()
    assert row.analysis == "costly"
    problem.write_text(problem.read_text("utf-8").replace('"weak", "costly"', '"costly", "weak"'), "utf-8")
    store = Store(study.path)
    store.revise(load_problem(problem))
    assert store.choices.shortlist == []
    assert (
        Results(store).confirmations[store.problem.read_design(f"n={row.n},k=30,analysis=Costly")].status
        == "confirmed"
    )


def test_a_problem_with_all_three_is_written_as_it_was_read(tmp_path):
    edits = PRIOR | CHOICE | over("icc = [0.02, 0.08]") | {", high = 400": ""}
    problem = load_problem(path := write_problem(tmp_path, source=ANALYSES, edits=edits))
    path.write_text(dump_problem(problem), encoding="utf-8")
    assert load_problem(path) == problem


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (over("icc = [0.08, 0.02]"), r"\[low, high\]"),
        (over("ic = [0.02, 0.08]"), "Unknown assumption 'ic'"),
        (over("k = [2, 8]"), "k is a design parameter"),
        (PRIOR | over("effect = [0.2, 0.5]"), "must be one number"),
        (PRIOR | {'"2 * k"': '"2 * k * effect", hypothesis = "alternative"'}, "effect has a prior"),
        (CHOICE | {'"2 * k"': '"k * analysis"'}, "choice of texts"),
        ({"[assumptions]": 'analysis = { type = "choice", values = ["a", "A"] }\n[assumptions]'}, "once"),
    ],
)
def test_mistakes_are_named_before_anything_is_simulated(tmp_path, edits, message):
    with pytest.raises(ssd_core.InputError, match=message):
        load_problem(write_problem(tmp_path, source=ANALYSES, edits=edits))


def test_set_changes_the_alternative_and_leaves_the_null(command, tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR)
    ran = command(
        "check", problem, "--at", "n=200,k=20", "--set", "ICC=0,08; effect=0.3", "--simulations", 8000
    )
    assert table_of(ran).power[0] == pytest.approx(exact_power(200, 20, 0.3, 0.08), abs=0.02)
    assert "Warning" not in ran.err
    assert "are the same" in command("check", problem, "--at", "n=200,k=20", "--set", "null.effect=0.4").err


def test_scenarios_give_each_size_needed_and_the_chosen_designs_power(command, tmp_path):
    study = ssd_core.answer(write_problem(tmp_path, source=BATCH_SIMULATOR), {"k": 30}, **QUICK)
    before = study.answer
    ran = command(
        "scenarios", study.path, "--vary", "effect=0.3,0.6", "--vary", "icc=0.02,0.5", "--workers", 1
    )
    table = table_of(ran)
    np.testing.assert_allclose(table.power, exact_power(before.n[0], 30, table.effect, table.icc), atol=0.025)
    reachable = table[exact_power(1e9, 30, table.effect, table.icc) > 0.92]
    power = exact_power(reachable.n_needed, 30, reachable.effect, reachable.icc)
    assert ((power >= 0.9) & (power < 0.935)).all()
    assert table.n_needed.isna().tolist()[:3] == [False, True, False]
    pd.testing.assert_frame_equal(study.answer, before)


def test_the_stress_test_is_offered_by_the_command_and_in_python(command, searched):
    table = table_of(
        command("stress", searched.path, "--at", "n=200,k=20", "--vary", "icc=0.02,0.1", "--simulations", 800)
    )
    np.testing.assert_allclose(table.power, exact_power(200, 20, icc=table.icc), atol=0.04)
    again = ssd_core.Study(searched.path).stress({"icc": [0.02, 0.1]}, {"n": 200, "k": 20}, 800, **HERE)
    pd.testing.assert_frame_equal(again, table)
    assert "No design is chosen" in command("stress", searched.path, "--vary", "icc=0.1").err
