"""The paragraph and the report, of studies that have been simulated."""

import io
import re
import subprocess
import zipfile

import docx
import pandas as pd
import pytest

import ssd_core
from ssd_core.problem.checks import build_problem
from ssd_core.problem.file import load_problem
from ssd_core.problem.overrides import with_overrides
from ssd_core.problem.sources import LIBRARY_FOLDER
from ssd_core.report.documents.statement import SizeStatement
from ssd_core.report.exports import exports
from ssd_core.report.formulas.comparison import compare_with_formula
from ssd_core.report.paste_tables import paste_table
from ssd_core.study.answers import save_answer
from ssd_core.study.launch import open_for
from ssd_core.study.results import Results

FALL = "effect=-0.1"


def answered(problem, fix, **options):
    results = Results(
        ssd_core.answer(problem, fix, workers=1, progress=False, **options)._store, thorough=False
    )
    return results, results.problem.design_from(results.answer.design)


def paragraph(results, design):
    return SizeStatement(results, results.store.choices).paragraph(design)


def binary_problem(folder, old, new):
    text = (LIBRARY_FOLDER / "two_arm_binary.toml").read_text("utf-8")
    assert old in text
    text = re.sub(r"simulator = .*", 'simulator = "two_arm_binary"', text.replace(old, new))
    (folder / "binary.toml").write_text(text, "utf-8")
    return folder / "binary.toml"


def test_the_numbers_in_the_paragraph_are_the_studys():
    results, design = answered("two_arm_binary", "ratio=1", assumptions=FALL, precision=0.1)
    row, text = results.answer_table(results.answer).iloc[0], paragraph(results, design)
    null = results.confirmations[design].estimates["null"]
    assert text.startswith(
        f"This two-arm trial will randomise {row.participants} participants ({row.n} per arm)."
    )
    for words in (
        f"In {row.confirmation_simulations:,} simulated trials, this gave {row.power:.1%} power (95% Monte "
        f"Carlo interval {row.power_low:.1%} to {row.power_high:.1%}",
        f"type I error was {null.tally('reject').mean:.1%}",
        "The standard formula for two proportions gives",
    ):
        assert words in text
    assert text.count("[") == text.count("[To complete: ") == 2
    assert "is 392 per arm" in compare_with_formula(results, design).text
    assert SizeStatement(results, results.store.choices).advice(design) == [
        "This answer is a rough one. Run a precise one before you quote the paragraph."
    ]
    assert exports(results, [design])["paragraph.txt"]().decode() == f"{text}\n"

    results.store.change_choices(
        attrition=0.2, attrition_parameters=["n"], statements={"outcome": "Relapse by one year"}
    )
    text = paragraph(results, design)
    assert f"({-(-row.n * 5 // 4)} per arm). Allowing for 20% attrition, this leaves {row.n} per arm" in text
    assert "No loss" not in text
    assert "The primary outcome is relapse by one year." in text
    assert list(SizeStatement(results, results.store.choices).gaps(design)) == ["target"]


def test_only_a_confirmed_answer_reads_as_adequate():
    results, design = answered("two_arm_binary", "n=250,ratio=1", assumptions=FALL, budget=1000)
    text = paragraph(results, design)
    assert text.startswith("[Warning: this design FAILS")
    assert "short of the target of 90%" in text
    assert "Ours is" not in compare_with_formula(results, design).text
    assert paste_table(results, [design]).Status[0] == "Not adequate"

    # One interval may clear the limit though the answer's own sequence of tests did not.
    results, design = answered("two_arm_binary", "n=600,ratio=1", assumptions=FALL, budget=1000)
    assert "Warning" not in paragraph(results, design)
    save_answer(results.store, results.answer.model_copy(update={"is_confirmed": False}))
    results = Results(results.store, thorough=False)
    assert results.confirmations[design].status == "confirmed"
    assert paragraph(results, design).startswith("[Warning: this design is NOT confirmed")
    assert paste_table(results, [design]).Status[0].startswith("Not confirmed")


def test_a_range_is_described_at_its_worst_case(tmp_path):
    problem = binary_problem(tmp_path, "at_least = 0.9", "at_least = 0.9, over = { p_control = [0.02, 0.4] }")
    results, design = answered(problem, "n=300,ratio=1", precision=0.05)
    worst = results.confirmations[design].worst_case("power").values["p_control"]
    text = paragraph(results, design)
    assert worst > 0.3
    assert f"{100 * worst:g}% in the control arm" in text
    assert (
        f"from 0.02 to 0.4; these figures are for a control proportion of {worst:g}, the worst case" in text
    )


def test_a_prior_gives_assurance(tmp_path):
    problem = binary_problem(
        tmp_path, "effect = 0.15", 'effect = { prior = "normal", mean = 0.15, sd = 0.04 }'
    )
    text = paragraph(*answered(problem, "n=600,ratio=1", budget=600))
    assert "% assurance" in text
    assert "% power" not in text
    assert "normal with mean 0.15 and standard deviation 0.04" in text


def test_a_detectable_effect_is_the_one_that_was_found():
    results, design = answered(
        "two_arm_binary", "n=392,ratio=1", assumptions=FALL, find="effect", precision=0.15
    )
    text = paragraph(results, design)
    assert f"a reduction of {-100 * results.answer.effect[1]:g} percentage points" in text
    assert "the smallest effect" in text
    assert "two proportions is -0.1, against" in compare_with_formula(results, design).text


def test_looks_give_the_expected_size():
    results, design = answered("two_stage", "n1=60,n2=110,futility=0.2", budget=2000)
    estimates = results.confirmations[design].estimates
    sizes = [estimates[each].tally("recruited").mean for each in ("alternative", "null")]
    expected = "{:.0f} participants if the effect is as assumed, and {:.0f} under the null".format(*sizes)
    assert expected in paragraph(results, design)


def test_gaps_are_filled_in_the_problem_file_and_no_answer_is_set_aside():
    results, design = answered("two_arm_binary", "n=600,ratio=1", budget=600)
    table = results.problem.spec.as_table()
    table["report"] = {"outcome": "HbA1c at a year", "target": "Patients told us so", "participants": "women"}
    results.store.revise(build_problem(table, results.problem.simulator))
    revised = Results(results.store, thorough=False)
    assert revised.answer == results.answer
    text = paragraph(revised, design)
    assert "[" not in text
    assert all(
        each in text for each in ("outcome is HbA1c at a year.", "Patients told us so.", "1,200 women")
    )
    revised.store.change_choices(statements={"target": "The funder asked"})
    assert "The funder asked." in paragraph(revised, design)
    assert "told us" not in paragraph(revised, design)


@pytest.mark.parametrize(
    ("name", "design", "assumptions", "expected"),
    [
        ("two_arm_binary", "n=500,ratio=1", FALL, "is 392 per arm"),  # power.prop.test: 391.9
        ("two_arm_continuous", "n=100,ratio=1", None, "is 235 per arm"),  # power.t.test: 234.5
        (
            "two_arm_binary",
            "n=500,ratio=1",
            "effect=0,margin=0.1,better=higher",
            "is 441 per",
        ),  # rpact: 440.5
        ("time_to_event", "n=300,follow_up=20", None, "287 per arm, 574 in all (331 events)"),  # 286.9, 330.4
        ("survival_sequential", "n=380,events=561", None, "is 514 events"),  # rpact: 513.9
        ("simon_two_stage", "n1=13,n2=30,r1=3,r=12", None, "the power is 80.0%"),  # Simon's optimal design
    ],
)
def test_formulas_give_the_figures_that_r_does(name, design, assumptions, expected):
    problem = with_overrides(load_problem(name), assumptions)
    store = open_for(problem, None)
    store.revise(problem)
    assert expected in compare_with_formula(Results(store), problem.read_design(design)).text


def test_the_report_gains_what_is_missing_only_when_asked(command, tmp_path):
    results, _ = answered("count_rates", "n=400", budget=600)
    made = results.store.simulations, len(results.store.batches())
    said = command("report", results.store.path, "--out", tmp_path / "first").err
    assert "no power curve and no table of scenarios" in said
    assert "--simulate" in said
    assert (results.store.simulations, len(results.store.batches())) == made

    flags = "--simulate", "--precision", 0.5, "--workers", 1
    assert "--simulate" not in command("report", results.store.path, "--out", tmp_path, *flags).err
    document = docx.Document(tmp_path / "report.docx")
    headings = [each.text for each in document.paragraphs if each.style.name == "Heading 2"]
    assert headings[:5] == [
        "Aims",
        "Data generation",
        "Estimand",
        "Methods of analysis",
        "Performance measures",
    ]
    assert len(document.inline_shapes) == 3  # the design, the assumed rates and the power curve
    assert 'w:instr="PAGE"' in document.sections[0].footer._element.xml
    assert all("cantSplit" in row._tr.xml for table in document.tables for row in table.rows)
    scenarios = pd.read_csv(tmp_path / "scenarios.csv", dtype=str)
    assert list(scenarios.columns) in [
        [cell.text for cell in table.rows[0].cells] for table in document.tables
    ]
    assert sorted(set(scenarios["Rate ratio"])) == ["0.765", "0.8", "0.837"]

    designs = pd.read_csv(tmp_path / "designs-table.csv", dtype=str).iloc[0]
    power = pd.read_csv(tmp_path / "designs.csv").power_confirmed[0]
    assert designs.filter(like="Power").str.startswith(f"{power:.1%} (").tolist() == [True]
    assert (designs["Participants per arm"], designs["Dispersion"]) == ("400", "0.5")
    assert "dispersion 0.5" in docx.Document(tmp_path / "designs-table.docx").paragraphs[0].text


def test_the_bundles_example_is_analysed_by_r(command, rscript, tmp_path):
    results, design = answered("factorial", "n=100", budget=300)
    content = exports(results, [design])["bundle.zip"]()
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    assert len(pd.read_csv(tmp_path / "example" / "data.csv")) == 400
    ran = subprocess.run([rscript, "analysis.R"], cwd=tmp_path / "example", capture_output=True, text=True)
    assert ran.returncode == 0
    assert "A:B" in ran.stdout
    (tmp_path / "bundle.zip").write_bytes(content)
    assert "Result: identical" in command("reproduce", tmp_path / "bundle.zip", "--workers", 1).out
