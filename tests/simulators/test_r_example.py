"""The lme4 example, run by R itself, against the exact power of a balanced cluster trial."""

import subprocess

import numpy as np
import pytest

from ssd_core.problem.file import load_problem
from ssd_core.problem.sources import LIBRARY_FOLDER
from tests.simulators.checking import assert_rate, t_power


def run_in_r(rscript, folder, simulations, arguments):
    script = folder / "run.R"
    script.write_text(
        "source(commandArgs(TRUE)[1])\noptions(warn = 2)\nset.seed(1)\n"
        f"cat(as.integer(vapply(1:{simulations}, function(i) simulate({arguments}), logical(1))))\n",
        encoding="utf-8",
    )
    command = [rscript, str(script), str(LIBRARY_FOLDER / "cluster_lme4.R")]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    outcomes = np.array(result.stdout.split(), float)
    assert outcomes.size == simulations
    return outcomes


def exact_power(k, m, effect, icc):
    return t_power(effect / np.sqrt(2 / k * (icc + (1 - icc) / m)), 2 * k - 2)


def test_power_is_that_of_the_noncentral_t(rscript, tmp_path):
    outcomes = run_in_r(rscript, tmp_path, 250, "k = 5, m = 20, effect = -2, sd = 2, icc = 0.3")
    assert_rate(outcomes, exact_power(5, 20, 1, 0.3))


def test_type_1_error_is_the_stated_level(rscript, tmp_path):
    # A generous level gives a few hundred simulations the precision to show an error.
    outcomes = run_in_r(rscript, tmp_path, 250, "k = 5, m = 20, effect = 0, icc = 0.3, alpha = 0.3")
    assert_rate(outcomes, 0.3)


@pytest.mark.parametrize(("end", "adequate"), [("low", False), ("high", True)])
def test_default_bounds_run_from_too_small_to_ample(end, adequate):
    problem = load_problem("cluster_lme4")
    given = problem.given("alternative")
    k, m = (getattr(bounds, end) for bounds in problem.parameters.values())
    power = exact_power(k, m, given["effect"] / given["sd"], given["icc"])
    assert (power > problem.simulated_constraints["power"].limit) == adequate
