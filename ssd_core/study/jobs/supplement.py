"""Simulate what a report shows beside a design's verdict, where the study lacks it."""

from contextlib import suppress

from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Design
from ssd_core.problem.sizing import sizes_of
from ssd_core.study.answers import searched_for
from ssd_core.study.jobs.characteristics import add_usual
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.scenarios import run_scenarios
from ssd_core.study.jobs.sizes import measured_sizes
from ssd_core.study.jobs.stress import stress
from ssd_core.study.power_curve import power_curve
from ssd_core.study.results import Results
from ssd_core.study.scenarios import Scenarios, plan_scenarios
from ssd_core.study.storage.lock import Ending

_CURVE_SIMULATIONS = 1000  # at each point


def supplement(runner: Runner, design: Design, precision: float) -> Ending:
    """The power curve and operating characteristics, then the scenarios; unfinished ones go on."""
    results, problem = Results(runner.store, thorough=False), runner.problem
    searched = searched_for(runner.store, problem, design)
    if made := results.power_curve(design):
        stress(runner, made.test)
    else:
        sizes = measured_sizes(
            runner, design, sizes_of(problem, design, searched), searched, _CURVE_SIMULATIONS
        )
        if curve := power_curve(problem, design, _CURVE_SIMULATIONS, sizes):
            stress(runner, curve)
    add_usual(runner, design)
    if scenarios := _scenarios(results, design, searched, precision):
        run_scenarios(runner, scenarios)
    return Ending(reason="done")


def _scenarios(results: Results, design: Design, searched: list[str], precision: float) -> Scenarios | None:
    """On the grid that the user last chose, if any. None if there is nothing to vary."""
    made = results.scenarios
    if made and made.power.design == design:
        return made.scenarios
    for axes in (made.scenarios.test.axes, None) if made else (None,):
        with suppress(InputError):
            return plan_scenarios(results.problem, design, axes, None, precision, searched)
    return None
