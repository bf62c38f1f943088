"""The trial as simulated, through the command, Python, a confirmation and the report."""

import io

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import ssd_core
from ssd_core.cli import app
from ssd_core.inputs.errors import InputError
from ssd_core.report.answer_card import standing_of
from ssd_core.report.answer_summary import answer_summary
from ssd_core.report.documents.blocks import Paragraph, TableBlock
from ssd_core.report.documents.contents import report_blocks
from ssd_core.report.documents.workbook import workbook_bytes
from ssd_core.study import as_simulated
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from ssd_core.trial.claims.stated import StatedTrial
from ssd_core.trial.simulated import claims_of

PROBLEM = """
[trial]
size = "n"
dropout = 0.2
[trial.outcomes.pain]
type = "normal"
mean = 0
difference = "effect"
sd = 2
[trial.tests.primary]
analysis = "t_test"
[design]
n = { type = "integer", low = 10, high = 200 }
[assumptions]
effect = 1.5
[objectives]
size = { formula = "2 * n" }
[constraints]
power = { output = "reject", at_least = 0.8 }
"""


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "pain.toml").write_text(PROBLEM)
    return tmp_path / "pain.toml"


def test_the_command_writes_what_python_gives(problem, tmp_path):
    out = tmp_path / "described.csv"
    result = CliRunner().invoke(app, ["describe", str(problem), "--at", "n=40", "--out", str(out)])
    assert "quantities that were checked agree" in result.stderr
    assert out.read_text().startswith("quantity,stated,simulated,agrees\n")
    written, table = pd.read_csv(out), ssd_core.Trial(problem).describe(n=40)
    pd.testing.assert_frame_equal(written, table, check_dtype=False)
    stated = dict(zip(written.quantity, written.stated, strict=True))
    assert stated["Mean, treatment (pain: mean, difference)"] == 1.5
    assert stated["Participants in the first test (analysed)"] == 64
    assert written.simulated.to_numpy() == pytest.approx(written.stated, rel=0.02, abs=0.02)


def test_a_prior_is_at_its_median_and_that_is_said(problem):
    problem.write_text(PROBLEM.replace("= 1.5", '= { prior = "normal", mean = 1.2, sd = 0.1 }'))
    assert "effect = 1.2" in CliRunner().invoke(app, ["describe", str(problem), "--at", "n=40"]).stderr
    assert 1.2 in set(ssd_core.Trial(problem).describe(n=40).stated)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["count_rates", "--hypothesis", "nul"], "null"), (["two_arm_continuous"], "inside its simulator")],
)
def test_what_cannot_be_described_is_refused(arguments, words):
    error = CliRunner().invoke(app, ["describe", *arguments, "--at", "n=40"]).exception
    assert isinstance(error, InputError)
    assert words in str(error)


def test_a_failed_claim_leaves_a_design_unconfirmed_everywhere(problem, tmp_path, monkeypatch):
    path = tmp_path / "pain.trialfront"
    study = ssd_core.answer(problem, "n=60", 2000, study=path, workers=1, progress=False)
    assert list(study.answer.status) == ["confirmed"]
    assert study.describe().agrees.all()

    monkeypatch.setattr(StatedTrial, "missing", property(lambda self: self.measured * 0.1))
    monkeypatch.setattr("ssd_core.trial.simulated.claims_of", claims_of.__wrapped__)
    monkeypatch.setattr(as_simulated, "_failures", as_simulated._failures.__wrapped__)
    results, named = (
        Results(Store(path)),
        "Share with no value, control (pain: dropout): stated 0.1, simulated 0.",
    )
    assert list(ssd_core.Study(path).answer.status) == ["fails"]
    assert standing_of(results, results.answer) == "doubtful"
    said = list(answer_summary(results, results.answer))
    assert said[0].startswith("NOT confirmed")
    assert named in said[-1]
    blocks = report_blocks(results, [(60.0,)])
    assert any(
        named in each.text and "NOT confirmed" in each.text for each in blocks if isinstance(each, Paragraph)
    )
    tables = [each.cells for each in blocks if isinstance(each, TableBlock)]
    assert not any("Confirmed" in each.to_string() for each in tables)
    assert any("NO" in set(each.get("Agrees", ())) for each in tables)
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes(results, [(60.0,)])))["As simulated"]
    assert False in [row[3] for row in sheet.values]
