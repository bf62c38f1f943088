"""How far a design's figures can be trusted. Every document takes its verdict from here."""

from ssd_core.problem.effect import power_name
from ssd_core.problem.model import Design
from ssd_core.study.answers import Answer
from ssd_core.study.confirmation import Status
from ssd_core.study.results import Results
from ssd_core.study.scenarios import ScenarioResults

NO_WORST_CASE = "no one value in the range was shown to be the least favourable"


def answer_at(results: Results, design: Design) -> Answer | None:
    answer = results.answer
    return answer if answer and answer.design == results.problem.named(design) else None


def status_at(results: Results, design: Design) -> Status | None:
    """None if it has not been simulated afresh."""
    if design not in results.confirmations:
        return None
    answer = answer_at(results, design)
    return results.status_of(answer) if answer else results.confirmations[design].status


def status_words(results: Results, design: Design) -> str:
    status = status_at(results, design)
    return results.with_inflation(status, design) if status else "not checked"


def worst_values(results: Results, design: Design) -> dict[str, float]:
    """The assumptions, of any range, at which power is quoted."""
    confirmation = results.confirmations.get(design)
    worst = confirmation.worst_case(power_name(results.problem)) if confirmation else None
    return worst.values if worst else {}


def is_searched(results: Results) -> bool:
    """Whether a front was sought. An answer alone looks only near its own design."""
    return results.answer is None or results.ledger.spent > 0


def scenarios_at(results: Results, design: Design) -> ScenarioResults | None:
    scenarios = results.scenarios
    return scenarios if scenarios and scenarios.power.design == design else None
