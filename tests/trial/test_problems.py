"""A problem file with a [trial]: its checks, its study and its bundle."""

import io

import pandas as pd
import pytest

import ssd_core
from ssd_core import InputError
from ssd_core.drafting.uploads import draft_from
from ssd_core.problem.file import load_problem
from ssd_core.problem.hypotheses import nominal_level
from ssd_core.study.storage.store import problem_of

TEXT = """
[trial]
size = "n"
dropout = 0.1

[trial.outcomes.days]
type = "resampled"
file = "data\\pilot.csv"
column = "days"
difference = "effect"

[trial.outcomes.cured]
type = "binary"
probability = ["p", "p + 0.2"]

[trial.tests.main]
outcome = "days"
analysis = "t_test"

[design]
n = { type = "integer", low = 10, high = 200 }

[assumptions]
effect = 1.5
p = 0.3

[objectives]
participants = { formula = "2 * n" }

[constraints]
power = { output = "reject", at_least = 0.8 }
"""
PILOT = b"days\n1\n2\n4\n9\n"
CURED = TEXT[TEXT.index("[trial.outcomes.cured]") : TEXT.index("[trial.tests")]


@pytest.fixture
def write(tmp_path):
    def written(edits=(), pilot=PILOT):
        text = TEXT
        for old, new in dict(edits).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data" / "pilot.csv").write_bytes(pilot)
        (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
        return tmp_path / "problem.toml"

    return written


def test_a_study_holds_the_trial_whole_and_its_bundle_reproduces(write, command, tmp_path):
    study = ssd_core.solve(write(), 3000, confirm=1000, workers=1, progress=False)
    assert 70 < study.front.n[0] < 100  # the t test needs 68 with no dropout
    reworded = write(
        {
            "[trial]": '[trial] # ours\nsummary = "Words"',
            CURED: "",
            "[trial.outcomes.days]": f"{CURED}[trial.outcomes.days]",
        }
    )
    again = ssd_core.solve(reworded, 3000, study=study.path, workers=1, progress=False)
    assert again._store.simulations == study._store.simulations == 6000

    (tmp_path / "data" / "pilot.csv").unlink()
    assert command("report", study.path, "--out", tmp_path / "report").code == 0
    result = command("reproduce", tmp_path / "report" / "bundle.zip", "--workers", 1)
    assert (result.code, result.out.splitlines()[-1]) == (0, "Result: identical.")


@pytest.mark.parametrize(
    "edits",
    [
        {'size = "n"\ndropout = 0.1': 'DROPOUT = "10%"\nsize = "n"'},
        {"p + 0.2": "p+0.2", '"t_test"': '"T test"\naim = "superiority"\nlabel = "Main"'},
        {"[design]": '[trial.labels]\np = "Cured on control"\n[design]'},
    ],
)
def test_wording_keeps_the_key(write, edits):
    assert load_problem(write()).code_key == load_problem(write(edits)).code_key


def test_the_key_changes_with_the_trial_and_its_data(write):
    original = load_problem(write())
    others = [load_problem(write({"0.1": "0.2"})), load_problem(write(pilot=PILOT + b"3\n"))]
    assert not any(original.has_same_call(other) for other in others)
    assert len({each.code_key for each in (original, *others)}) == 3


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (
            {"p + 0.2": "p + n / 250"},
            "probability: .* not 1.1. This arises at n = 200, which is within the bounds",
        ),
        (
            {
                "[objectives]": "[hypotheses.a]\n[hypotheses.b]\np = 0.9\n[objectives]",
                '"reject"': '"reject", hypothesis = "a"',
            },
            "under the hypothesis 'b'",
        ),
        ({"p = 0.3": "p = 0.3\nicc = 0.1"}, r"assumptions.icc: Nothing in \[trial\] uses icc"),
        ({"effect = 1.5": ""}, "effect has no value .* used in trial.outcomes.days.difference"),
        ({"[trial]": 'simulator = "two_stage"\n[trial]'}, r"A \[trial\] needs no code"),
        ({"pilot.csv": "lost.csv"}, "trial.outcomes.days.file: There is no file"),
        ({"dropout = 0.1": "dropout = 2026-01-01"}, "holds a date"),
        ({'[trial.tests.main]\noutcome = "days"\nanalysis = "t_test"': ""}, "Add a test"),
    ],
)
def test_a_mistake_is_named_on_loading(write, edits, words):
    with pytest.raises(InputError, match=words):
        load_problem(write(edits))


def test_designs_that_a_formula_rules_out_are_not_checked_until_they_are_asked_for(write):
    problem = load_problem(
        write(
            {
                "p + 0.2": "p + n / 250",
                "[constraints]": '[constraints]\ncap = { formula = "n", at_most = 150 }',
            }
        )
    )
    with pytest.raises(InputError, match="probability"):
        problem.read_design("n=190")


def test_the_trial_supplies_its_null_and_its_level(write):
    problem = load_problem(
        write({'"t_test"': '"t_test"\nlevel = "alpha"\nbetter = "higher"', "p = 0.3": "p = 0.3\nalpha = 0.1"})
    )
    assert problem.arguments((50,), "null")["under_null"] is True
    assert nominal_level(problem, (50,), "reject", "null") == 0.05


def test_a_built_in_can_be_named_and_keeps_its_other_values(write, command):
    path = write(
        {
            TEXT[: TEXT.index("[design]")]: 'simulator = "count_rates"\n',
            "effect = 1.5\np = 0.3": "dispersion = 0",
        }
    )
    result = command("check", path, "--at", "n=60", "--workers", 1)
    assert pd.read_csv(io.StringIO(result.out)).power[0] == pytest.approx(0.686, abs=0.05)


def test_check_warns_of_an_analysis_that_inflates_the_type_1_error(write, command):
    counts = '[trial]\nsize = "n"\n'
    counts += 'outcomes.falls = { type = "count", rate = 3, ratio = "effect", dispersion = "p" }\n'
    path = write({TEXT[: TEXT.index("[design]")]: counts + 'tests.main.analysis = "poisson"\n'})
    assert "type I error is inflated" in command("check", path, "--at", "n=60", "--workers", 1).err


def test_an_upload_brings_its_data_and_cannot_name_a_file_on_the_server(write, tmp_path):
    path = write()
    assert problem_of(draft_from({"p.toml": path.read_bytes(), "pilot.csv": PILOT})) == load_problem(path)
    named = TEXT.replace("data\\pilot.csv", (tmp_path / "data" / "pilot.csv").as_posix())
    with pytest.raises(InputError, match="Upload the two together"):
        draft_from({"p.toml": named.encode()})


def test_the_sample_command(write, command, tmp_path):
    arguments = "--at", "n=2000", "--hypothesis", "null", "--out", tmp_path / "sample"
    assert command("sample", write(), *arguments).code == 0
    means = pd.read_csv(tmp_path / "sample" / "data.csv").groupby("arm").days.mean()
    assert list(means) == pytest.approx([4, 4], abs=0.3)
    assert "lm(" in (tmp_path / "sample" / "analysis.R").read_text(encoding="utf-8")
    assert "stay inside its simulator" in command("sample", "two_stage", "--at", "n=1").err


def test_the_trial_that_a_simulator_draws_from_is_part_of_its_code(write, tmp_path):
    (tmp_path / "own.py").write_text(
        'from ssd_core import Trial\nTRIAL = Trial("trial.toml")\ndef simulate(rng, n, effect, p): ...',
        "utf-8",
    )
    path, keys = write({TEXT[: TEXT.index("[design]")]: 'simulator = "own.py"\n'}), set()
    for dropout in ("0.1", "0.2"):
        (tmp_path / "trial.toml").write_text(TEXT.replace("0.1", dropout), encoding="utf-8")
        keys.add(load_problem(path).code_key)
    assert len(keys) == 2


def test_an_assumption_can_choose_between_tests(write):
    ranks = '[trial.tests.ranks]\noutcome = "days"\nanalysis = "mann_whitney"\nwhen.method = "ranks"\n'
    edits = {"[design]": f'when.method = "means"\n{ranks}[design]', "p = 0.3": 'p = 0.3\nmethod = "ranks"'}
    problem = load_problem(write(edits))
    for method, analysis in (("ranks", "mann_whitney"), ("means", "t_test")):
        plan = problem.simulator.trial.plan(problem.arguments((50,), "alternative", {"method": method}))
        assert [each.analysis.name for each in plan.criteria] == [analysis]
    with pytest.raises(InputError, match="Choose one of: means, ranks"):
        load_problem(write(edits | {"p = 0.3": 'p = 0.3\nmethod = "medians"'}))
