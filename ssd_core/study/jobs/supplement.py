"""Simulate what a report shows beside a design's verdict, where the study lacks it."""

from contextlib import suppress

from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Design
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.scenarios import run_scenarios
from ssd_core.study.jobs.stress import stress
from ssd_core.study.results import Results
from ssd_core.study.scenarios import Scenarios, plan_scenarios
from ssd_core.study.sensitivity import power_curve
from ssd_core.study.storage.lock import Ending

_CURVE_SIMULATIONS = 1000  # at each point


def supplement(runner: Runner, design: Design, size: str | None, precision: float) -> Ending:
    """The power curve, then the scenarios; unfinished ones go on. `size` is what varies, if known."""
    results, problem = Results(runner.store, thorough=False), runner.problem
    made, sizes = results.power_curve(design), [size] if size else problem.free_parameters
    curve = made.test if made else power_curve(problem, design, _CURVE_SIMULATIONS, sizes)
    if curve:
        stress(runner, curve)
    if scenarios := _scenarios(results, design, size, precision):
        run_scenarios(runner, scenarios)
    return Ending(reason="done")


def _scenarios(results: Results, design: Design, size: str | None, precision: float) -> Scenarios | None:
    """On the grid that the user last chose, if any. None if there is nothing to vary."""
    made = results.scenarios
    if made and made.power.design == design:
        return made.scenarios
    for axes in (made.scenarios.test.axes, None) if made else (None,):
        with suppress(InputError):
            return plan_scenarios(results.problem, design, axes, size, precision)
    return None
