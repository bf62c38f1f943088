"""R code that measures in the exported trials what the trial states."""

from collections.abc import Iterator

from ssd_core.trial.engine.r import text as r
from ssd_core.trial.plan import Plan
from ssd_core.trial.simulated import claims_of

_EVEN_CHANCE = 0.5
_PRINTING = """
cat("\\nStated and simulated: by R in these trials, and by Trialfront in a sample of its own.\\n")
shown <- function(values) formatC(ifelse(is.na(values), "", signif(values, 4)), width = 11)
cat(formatC(c("stated", "R", "Trialfront"), width = 11), " quantity\\n")
writeLines(with(described, paste(shown(stated), shown(R), shown(Trialfront), "", quantity)))
if (anyNA(described$R)) cat("A blank is a quantity that has no direct measure in this script.\\n")"""


def measuring_lines(plan: Plan) -> Iterator[str]:
    """They follow measured.R."""
    for each in claims_of(plan, _EVEN_CHANCE):
        known = f"claim({r.text(each.quantity)}, {r.number(each.stated)}, {r.number(each.simulated)}"
        yield f"{known},\n      {each.in_r})" if each.in_r else f"{known})"
    yield _PRINTING
