"""What must be put right before a paragraph is quoted. These come first in it, so that none is missed."""

from collections.abc import Iterator

from ssd_core.inputs.wording import percent, with_interval
from ssd_core.problem.model import Design
from ssd_core.report.documents.blocks import flag
from ssd_core.report.prose.labels import label_of
from ssd_core.report.verdict import status_at
from ssd_core.study.results import Results
from ssd_core.trial.words.phrases import listed

_FLAGGED_KINDS = (
    "same_hypotheses",
    "displaced_null",
    "corrected",
    "corrected_built_in",
    "other_data",
    "assurance_ceiling",
    "set_again",
)


def cautions(results: Results, design: Design) -> Iterator[str]:
    yield from (flag(f"DO NOT USE these figures yet. {each}") for each in results.validity_warnings)
    if doubt := _doubt(results, design):
        yield flag(doubt)
    if worst := next((each for each in results.inflations if each.design == design), None):
        rate = f"{with_interval(worst.interval, True)} {worst.case.where}".strip()
        yield flag(
            f"the {worst.name} is inflated: it is {rate}, against a nominal {percent(worst.level)}, "
            "so power at that level is lower than is shown. Constrain the type I error, or lower the level"
        )
    yield from (flag(each.text) for each in results.warnings if each.kind in _FLAGGED_KINDS)


def _doubt(results: Results, design: Design) -> str:
    if misstated := results.misstatement(design):
        return f"this design is NOT confirmed. {misstated}"
    match status_at(results, design):
        case "confirmed":
            return ""
        case "fails":
            problem, confirmation = results.problem, results.confirmations[design]
            missed = [name for name in problem.simulated_constraints if confirmation.verdict(name) == "fails"]
            which = f" ({listed(label_of(problem, name) for name in missed)})" if missed else ""
            return f"this design FAILS the requirements{which}. Choose another"
        case "inconclusive":
            return (
                "this design is NOT confirmed: the simulations do not show with enough confidence that it "
                "meets the requirements. Simulate more, or choose a larger design"
            )
    if not results.is_covered(design):
        return (
            "this design lies outside those that were simulated and has NOT been confirmed, so nothing is "
            "known of its power. Confirm it before quoting it"
        )
    also = "" if results.is_adequate(design) else ", and the search does not show it to meet the requirements"
    return (
        f"this design has NOT been confirmed by fresh simulations{also}. Confirm it before quoting "
        f"these figures"
    )
