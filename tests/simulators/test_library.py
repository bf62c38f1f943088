"""What each everyday built-in declares: its description, its arguments and its default problem."""

import itertools
import re

import numpy as np
import pytest

from ssd_core.problem.file import load_problem
from ssd_core.problem.sources import library
from tests.simulators.checking import run

NAMES = [name for name in library() if not name.startswith("pace_") and not library()[name].trial]
IN_PYTHON = [name for name in NAMES if library()[name].language == "python"]
UNBOUNDED = {"effect", "futility"}


@pytest.mark.parametrize("name", NAMES)
def test_describes_its_model_and_analysis(name):
    description = load_problem(name).simulator.description
    assert [part for part, text in vars(description).items() if not text] in ([], ["nominal_level"])


@pytest.mark.parametrize("name", NAMES)
def test_every_argument_has_a_label_help_and_range(name):
    for argument in load_problem(name).simulator.arguments.values():
        assert argument.label and argument.help, argument.name
        if argument.is_numeric and argument.name not in UNBOUNDED:
            assert argument.objection(-1), argument.name
        if isinstance(argument.default, str):
            assert argument.objection("something else"), argument.name
        if not argument.required:
            assert argument.objection(argument.default) is None


@pytest.mark.parametrize("name", [name for name, each in library().items() if each.language == "python"])
def test_draws_only_from_the_generator_it_is_given(name):
    """Its host seeds no other."""
    source = library()[name].source
    assert set(re.findall(r"\brandom\.\w+|import random|\.rvs", source)) == {"random.Generator"}


@pytest.mark.parametrize("name", IN_PYTHON)
def test_default_bounds_run_from_too_small_to_ample(name):
    problem = load_problem(name)
    target = next(iter(problem.simulated_constraints.values())).limit
    corners = itertools.product(*((bounds.low, bounds.high) for bounds in problem.parameters.values()))
    rejected = np.array([run(name, 40, **problem.arguments(at, "alternative"))["reject"] for at in corners])
    assert np.isnan(rejected).mean() < 0.01
    assert np.nanmean(rejected, axis=1).min() < target < np.nanmean(rejected, axis=1).max()
