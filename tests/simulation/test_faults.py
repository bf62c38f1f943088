"""Simulators that misbehave, run for real."""

import io
import re

import pandas as pd
import pytest

import ssd_core
from ssd_core.report.diagnostics import faults_table
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from tests.support import PRELUDE_LINE, write_problem

CERTAIN = ("--at", "n=4000,k=400")  # every simulation that works is significant


@pytest.mark.parametrize(
    ("action", "words", "options"),
    [
        ("raise ValueError('singular')", "ValueError: singular", ()),
        ("sys.exit(3)", "SystemExit", ()),
        ("return None", "returned None", ()),
        ("return float('nan')", "NaN", ()),
        ("return [[1, 2], [3, 4]]", "returned a list", ()),
        ("os._exit(7)", "ended with code 7", ()),
        ("time.sleep(999)", "time limit", ("--simulation-seconds", 1)),
        ("hoard = b'x' * 600_000_000; time.sleep(999)", "400 MB", ("--simulation-megabytes", 400)),
    ],
)
def test_a_failure_counts_against_the_design_and_can_be_replayed(command, tmp_path, action, words, options):
    problem = write_problem(tmp_path, f"if rng.random() < 0.05: {action}")
    result = command("check", problem, *CERTAIN, "--simulations", 40, "--workers", 1, *options)
    row = pd.read_csv(io.StringIO(result.out)).iloc[0]
    assert 0 < row.failures < 10
    assert row.simulations == 40
    assert row.power == pytest.approx(1 - row.failures / 40)
    assert words in result.err
    seed = re.search(r"--replay (\d+)", result.err)[1]
    assert words in command("check", problem, *CERTAIN, "--replay", seed, *options).out


def test_a_failure_counts_as_a_false_positive_under_an_upper_limit(command, tmp_path):
    edits = {'"alternative", at_least = 0.9': '"null", at_most = 0.05'}
    problem = write_problem(tmp_path, "if rng.random() < 0.3: return None", edits=edits)
    row = pd.read_csv(io.StringIO(command("check", problem, *CERTAIN).out)).iloc[0]
    assert row.power == pytest.approx(0.7 * 0.05, abs=0.02)
    assert row.power_high == pytest.approx(0.3 + 0.7 * 0.05 + 0.03, abs=0.05)


def test_warnings_are_counted_and_printing_changes_nothing(command, tmp_path):
    quiet = command("check", write_problem(tmp_path), "--at", "n=100,k=10", "--simulations", 100)
    prelude = "warnings.warn('boundary fit'); print('{' * 50_000); os.write(2, b'\\xff' * 50_000)"
    noisy = command("check", write_problem(tmp_path, prelude), "--at", "n=100,k=10", "--simulations", 100)
    assert noisy.out == quiet.out
    assert "100 simulations warned" in noisy.err
    assert f"trial.py, line {PRELUDE_LINE}: warnings.warn" in noisy.err


def test_a_simulator_that_always_raises_is_an_error_and_not_zero_power(command, tmp_path):
    result = command(
        "run",
        write_problem(tmp_path, "undefined_name"),
        "--study",
        tmp_path / "s",
        "--out",
        tmp_path / "d.csv",
    )
    assert result.code == 1
    assert "NameError" in result.err
    assert f"line {PRELUDE_LINE}: undefined_name" in result.err
    assert not (tmp_path / "d.csv").exists()
    assert Store(tmp_path / "s").simulations == 0


@pytest.mark.parametrize(
    ("source", "words"), [("def simulate(rng, n:\n", "line 1"), ("import not_installed\n", "not_installed")]
)
def test_a_file_that_cannot_be_loaded_names_the_cause(command, tmp_path, source, words):
    source += "def simulate(n, k, effect=0, icc=0):\n    return True\n"
    result = command("run", write_problem(tmp_path, source=source))
    assert result.code == 1
    assert words in result.err


def test_a_simulator_that_stops_working_does_not_spoil_the_study(tmp_path):
    problem, study = write_problem(tmp_path, "os.listdir('drive')"), tmp_path / "s"
    (tmp_path / "drive").mkdir()
    ssd_core.solve(problem, 600, study=study, progress=False)
    (tmp_path / "drive").rmdir()
    with pytest.raises(ssd_core.SimulatorError, match=r"(?s)stopped working.*FileNotFoundError"):
        ssd_core.solve(problem, 1200, study=study, progress=False)
    assert Store(study).simulations == 600


def test_a_simulator_that_sets_a_seed_that_cannot_be_replaced_gives_no_front(command, tmp_path):
    problem = write_problem(tmp_path, "import numpy; rng = numpy.random.RandomState(); rng.seed(3)")
    result = command("run", problem, "--study", tmp_path / "s")
    assert result.code == 1
    assert f"line {PRELUDE_LINE}" in result.err
    assert ssd_core.Study(tmp_path / "s").front.empty
    assert "own random seed" in command("check", problem, "--at", "n=50,k=5").err
    command("report", tmp_path / "s", "--at", "n=50,k=5", "--confirm", 100, "--out", tmp_path)
    assert "DO NOT USE" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_result_that_never_varies_is_doubted(tmp_path):
    study = ssd_core.solve(write_problem(tmp_path, "return n * k > 2000 * effect"), 500, progress=False)
    assert "the estimates mean nothing" in study.advice[0]


def test_failures_that_cap_power_are_blamed_and_not_the_bounds(tmp_path):
    study = ssd_core.solve(
        write_problem(tmp_path, "if rng.random() < 0.3: return None"), 1000, progress=False
    )
    assert ["of the simulations failed" in text for text in study.advice] == [True]


def test_a_helper_file_is_part_of_the_code(command, tmp_path):
    problem, study = write_problem(tmp_path, "from lib.model import SCALE; effect *= SCALE"), tmp_path / "s"
    (tmp_path / "lib").mkdir()
    for scale in ("0.75", "1"):
        (tmp_path / "lib" / "model.py").write_text(f"SCALE = {scale}", encoding="utf-8")
        ssd_core.solve(problem, 600, study=study, progress=False)
    assert Results(Store(study)).ledger.set_aside == 600
    (tmp_path / "lib" / "model.py").write_text("SCALE = 0.0", encoding="utf-8")
    assert (
        "status is: confirmed"
        in command("report", study, "--at", "n=400,k=40", "--confirm", 200, "--out", tmp_path).err
    )
    assert "identical" in command("reproduce", tmp_path / "bundle.zip", "--yes").out


def test_a_corner_that_always_fails_is_marked_and_avoided(tmp_path):
    study = ssd_core.solve(write_problem(tmp_path, "assert k > 12"), 3000, progress=False)
    assert len(study.front)
    assert (study.front.k > 12).all()
    assert study.confirm(50, [{"n": 300, "k": 6}, {"n": 300, "k": 30}], progress=False).status[0] == "fails"
    assert Store(study.path).simulations == 3000 + 4 * 50
    assert set(faults_table(Results(Store(study.path))).Kind) == {"always fails"}


def test_a_simulator_may_use_global_generators_and_files_beside_it(command, tmp_path):
    (tmp_path / "helper.py").write_text("CUT = float(open('cut.txt').read())", encoding="utf-8")
    (tmp_path / "cut.txt").write_text("1.5", encoding="utf-8")
    source = (
        "import random, numpy, helper\n"
        "def simulate(n, k, effect=0, icc=0):\n"
        "    return type(n) is int and random.random() + numpy.random.rand() < helper.CUT\n"
    )
    problem = write_problem(tmp_path, source=source)
    first, second = (command("check", problem, *CERTAIN, "--workers", workers).out for workers in (1, 3))
    assert first == second
    assert pd.read_csv(io.StringIO(first)).power[0] == pytest.approx(0.875, abs=0.04)
