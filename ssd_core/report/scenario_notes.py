"""What a table of scenarios varied and held, and why a cell is empty."""

from collections.abc import Iterator

from ssd_core.problem.narrowing import with_values
from ssd_core.report.prose.labels import label_of, value_text
from ssd_core.study.as_simulated import misstatement
from ssd_core.study.scenarios import ScenarioResults
from ssd_core.trial.words.phrases import listed


def solved_text(results: ScenarioResults, by_name: bool = False) -> str:
    problem, scenarios = results.power.problem, results.scenarios
    if not scenarios.size:
        return ""

    def called(name: str) -> str:
        return name if by_name else label_of(problem, name)

    held = [f"{called(name)} at {value_text(value)}" for name, value in scenarios.held.items()]
    others = [
        f"{listed(map(called, scenarios.linked))} in proportion" if scenarios.linked else "",
        f"{listed(map(called, scenarios.searched))} chosen afresh" if scenarios.searched else "",
    ]
    moving = f", with {listed(filter(None, others))}" if any(others) else ""
    holding = f", holding {listed(held)}" if held else ""
    return f"Each scenario is solved for {called(scenarios.size)}{moving}{holding}."


def unmet_texts(results: ScenarioResults) -> Iterator[str]:
    for changes, answer in zip(results.scenarios.test.points(), results.answers, strict=True):
        why, problem = "".join(answer.remarks[:1] if answer else ()), results.power.problem
        if answer and answer.design and answer.is_confirmed:
            why = misstatement(with_values(problem, changes), problem.design_from(answer.design))
        if why:
            where = listed(f"{name} = {value:g}" for name, value in changes.items())
            yield f"No size was confirmed for {where}. {why}"
