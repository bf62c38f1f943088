"""Fill the table of scenarios: the chosen design's power first, and then each size."""

from ssd_core.study.jobs.answer import Answering
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.sizes import measured_sizes
from ssd_core.study.jobs.stress import stress
from ssd_core.study.scenarios import NOTE, Scenarios
from ssd_core.study.storage.lock import Ending


def run_scenarios(runner: Runner, scenarios: Scenarios) -> Ending:
    design, simulations = runner.problem.design_from(scenarios.test.design), scenarios.test.simulations
    sizes = measured_sizes(runner, design, scenarios.sizes, scenarios.may_follow, simulations)
    scenarios = scenarios.model_copy(update={"linked": sizes[1:], "may_follow": []})
    runner.store.set_note(NOTE, scenarios)
    stress(runner, scenarios.test)
    points = scenarios.test.points() if scenarios.size else []
    for done, changes in enumerate(points):
        Answering(runner, scenarios.question(changes), share_done=(done, len(points))).run()
    return Ending(reason="done")
