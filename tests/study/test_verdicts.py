"""A design is never shown as better than its simulations say."""

import io

import numpy as np
import pandas as pd
import pytest

import ssd_core
from ssd_core.problem.file import dump_problem, load_problem
from ssd_core.problem.hypotheses import nominal_level
from ssd_core.report.choosing import default_choice
from ssd_core.report.documents.statement import SizeStatement
from ssd_core.study.diagnostics.type_1_error import constrain_type_1_error
from ssd_core.study.external.importer import import_results
from ssd_core.study.results import Results
from tests.support import exact_power, write_problem

LIBERAL = "alpha *= 1.6"
POWER = 'power = { output = "reject", hypothesis = "alternative", at_least = 0.9 }'


def paragraph(store, design):
    return SizeStatement(Results(store), store.choices).paragraph(design)


@pytest.mark.parametrize(("prelude", "is_inflated"), [(LIBERAL, True), ("", False)])
def test_an_inflated_type_1_error_is_said_everywhere(command, tmp_path, prelude, is_inflated):
    problem, words = write_problem(tmp_path, prelude), "type I error is inflated"
    assert (
        words in command("check", problem, "--at", "n=200,k=20", "--simulations", 3000).err
    ) == is_inflated
    study = ssd_core.solve(problem, 500, progress=False)
    said = command("report", study.path, "--out", tmp_path, "--at", "n=300,k=30", "--confirm", 3000).err
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (said, page, paragraph(study._store, (300, 30)), " ".join(study.advice)):
        assert (words in text) == is_inflated
    assert ("making alpha a design parameter" in said) == is_inflated


def test_the_remedy_finds_a_level_that_holds_the_error(tmp_path):
    study = ssd_core.solve(write_problem(tmp_path, LIBERAL), 500, progress=False)
    study.confirm(3000, [{"n": 300, "k": 30}], progress=False)
    constrain_type_1_error(study._store, Results(study._store).inflations[0])
    edited = tmp_path / "edited.toml"
    edited.write_text(dump_problem(study._store.problem), "utf-8")
    front = ssd_core.solve(edited, 20_000, progress=False).front
    assert 0.035 < 1.6 * front.alpha.median() <= 0.05


@pytest.mark.parametrize(
    ("text", "level"),
    [
        ("", 0.05),
        ("[assumptions]\nmargin = 0.1\nbetter = 'higher'", 0.025),
        ("[outputs]\nreject = 'value < alpha / 4'", 0.0125),
        ("[outputs]\nreject = 'value <= 5e-3'", 0.005),
        ("[outputs]\nreject = 'value < 0.05 or value > 0.95'", None),
        ("[outputs]\nreject = 'value < -1.96'", None),
    ],
)
def test_the_nominal_level_is_known_only_where_it_is_stated(tmp_path, text, level):
    (tmp_path / "p.toml").write_text(
        "simulator = 'two_arm_binary'\n"
        "design.n = { type = 'integer', low = 9, high = 99 }\n"
        "design.ratio = { type = 'real', low = 1, high = 1 }\n"
        "objectives.size.formula = 'n'\nconstraints.power = { output = 'reject', at_least = 0.9 }\n" + text,
        "utf-8",
    )
    assert nominal_level(load_problem(tmp_path / "p.toml"), (50, 1), "reject", "alternative") == level


def test_a_null_that_repeats_the_alternative_is_called_out(command, tmp_path):
    problem = write_problem(tmp_path, edits={"effect = 0.0": "effect = 0.4"})
    said = command("run", problem, "--budget", 600, "--confirm", 100, "--study", tmp_path / "s").err
    store = ssd_core.Study(tmp_path / "s")._store
    text = paragraph(store, default_choice(Results(store))[0])
    for each in (said, text):
        assert "'alternative' and 'null' are the same" in each
        assert "belongs at the margin" in each
    assert "under the null" not in text


@pytest.mark.parametrize("output", ["reject", "significant"])
@pytest.mark.parametrize("action", [["run"], ["check", "--at", "n=200,k=20"]])
def test_a_percentage_as_the_limit_of_a_rate_is_refused(command, tmp_path, output, action):
    added = f'{POWER}\nerror = {{ output = "{output}", hypothesis = "null", at_most = 2.5 }}'
    prelude = "return {'reject': rng.random() < 0.9, 'significant': rng.random() < 0.05}"
    result = command(action[0], write_problem(tmp_path, prelude, edits={POWER: added}), *action[1:])
    assert result.code == 2
    assert "Write 2.5% as 0.025" in result.err


def test_failures_are_not_shown_as_rejections_but_count_against_the_design(command, tmp_path):
    added = f'{POWER}\nerror = {{ output = "reject", hypothesis = "null", at_most = 0.1 }}'
    problem = write_problem(
        tmp_path, "if not effect and rng.random() < 0.2: return None", edits={POWER: added}
    )
    checked = command("check", problem, "--at", "n=300,k=30", "--simulations", 4000).out
    study = ssd_core.solve(problem, 4000, progress=False)
    table = study.confirm(4000, [{"n": 300, "k": 30}], progress=False)
    for row, name in ((pd.read_csv(io.StringIO(checked)), "error"), (table, "error_confirmed")):
        assert row[name][0] == pytest.approx(0.04, abs=0.01)
        assert row[f"{name}_high"][0] > 0.22
    assert table.status[0] == "fails"
    assert study.front.empty
    results = Results(study._store)
    estimate, _, high = results.intervals("error", [results.estimates[5].design])[0]
    assert estimate < 0.1 < high


def test_a_design_that_fails_its_confirmation_leaves_the_front(tmp_path):
    store = ssd_core.solve(write_problem(tmp_path, edits={'"trial.py"': '"external"'}))._store
    header = "n,k,hypothesis,simulations,rate\n"
    grid = [(n, k) for n in range(50, 401, 50) for k in range(5, 41, 5)]
    rows = "".join(f"{n},{k},alternative,2000,{exact_power(n, k):.3f}\n" for n, k in grid)
    import_results(store, (header + rows).encode(), "search.csv")
    study = ssd_core.Study(store.path)
    n, k = study.front[["n", "k"]].values[3]
    import_results(
        store, f"{header}{n},{k},alternative,300,0.85\n".encode(), "fresh.csv", as_confirmation=True
    )
    assert len(study.front) > 3
    assert [n, k] not in study.front[["n", "k"]].values.tolist()


def test_nothing_is_predicted_far_outside_what_was_simulated(searched, command, tmp_path):
    said = command("report", searched.path, "--out", tmp_path, "--at", "n=9000,k=300").err
    assert "says nothing of it" in said
    assert pd.read_csv(tmp_path / "designs.csv").power_low.isna().all()
    assert "% power" not in paragraph(searched, (9000, 300))
    results = Results(searched)
    assert not results.is_adequate((9000, 300))
    assert np.isfinite(results.intervals("power", [(50, 5), (400, 40)])).all()


def test_the_report_is_about_the_best_confirmed_design(searched, command, tmp_path):
    designs = [{"n": 100, "k": 20}, {"n": 300, "k": 25}, {"n": 250, "k": 40}]
    edits = {'"2 * n"': '"2 * n + 30 * k"'}
    ssd_core.solve(write_problem(tmp_path, edits=edits), study=searched.path, progress=False).confirm(
        500, designs
    )
    said = command("report", searched.path, "--out", tmp_path).err
    assert "about n = 300, k = 25" in said
    assert "best on the first objective" in said
