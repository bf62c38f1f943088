"""Re-estimation in R, for the script that checks the power."""

from typing import TYPE_CHECKING

import numpy as np

from ssd_core.trial.engine.decisions.rule import Rules
from ssd_core.trial.engine.r import text as r
from ssd_core.trial.engine.r.data import data_lines

if TYPE_CHECKING:
    from ssd_core.trial.parts.rules.reestimation import Reestimation


def reestimation_lines(rule: "Reestimation", rules: Rules) -> list[str]:
    first = rules.family.criteria[0]
    planned, largest = r.number(rule.planned), r.number(rule.largest)
    settings = [
        f"after <- {r.number(rule.after)}  # sizes are multiples of the planned one",
        f"power <- {r.number(rule.power)}",
        f"bound <- {r.number(rules.efficacy_bounds(first)[-1])}",
        f"distances <- {r.vector(rule.distances)}  # from the null to the effect planned for, if there is "
        "one",
    ]
    resizing = [
        f"size <- min(max(if (is.na(size)) 1 else size, {r.number(rule.smallest)}), {largest})",
        f"size <- min(rounded_up(size * {planned}) / {planned}, {largest})",
        "trial$size <- size" if rules.calendar.events else "resize(trial, date, size)",
    ]
    if rule.is_blinded:
        return [
            "before_looks = function(trial) {",
            *r.indented([*settings, *_blinded(rule, rules), *resizing]),
            "}",
        ]
    body = [
        f"if (evidence$look != {rules.looks.count - 1}) return()",
        *settings,
        *_unblinded(rule),
        *resizing,
    ]
    return [
        "act = function(trial, evidence) {",
        *r.indented(body),
        *(["},", *_weighted(rule)] if rule.is_weighted else "}"),
    ]


def _blinded(rule: "Reestimation", rules: Rules) -> list[str]:
    analysis = rules.family.criteria[0].analysis
    timing, layout = analysis.timing, analysis.layout
    unit = "cluster" if layout.has_clusters else "person"
    is_at_some_visits = layout.spec.visits is not None and not timing.summary
    visits = r.vector(timing.times[np.flatnonzero(timing.target)])
    has_exposure = analysis.family != "gaussian" and not analysis.is_by_cluster
    exposure = (
        'if (is.null(d[["exposure"]])) rep(1, nrow(d)) else d$exposure' if has_exposure else "rep(1, nrow(d))"
    )
    return [
        "date <- date_of_share(trial, after)",
        "data <- known_at(trial$data, date, after)",
        *data_lines(analysis),
        *([f"d <- d[signif(d$time, 12) %in% signif({visits}, 12), ]"] if is_at_some_visits else []),
        f"values <- rowsum(d$y, d${unit}) / rowsum({exposure}, d${unit})  # arm is ignored",
        f"variance <- var(drop(values)){' / mean(values)^2' if rule.is_relative(analysis) else ''}",
        f"retained <- length(values) / length(unique(data${unit}))",
        "# The 1 / se^2 that gives the power.",
        "precision <- if (length(distances) == 1) (bound + qnorm(power))^2 / distances^2 else",
        "  uniroot(function(root) 1 - sum(pnorm(bound - distances * root)) - power, c(0, 10 / "
        "min(distances)),",
        '          extendInt = "upX", tol = 1e-12)$root^2',
        f"size <- precision * variance * {r.number(rule.spread(analysis))} / retained",
    ]


def _unblinded(rule: "Reestimation") -> list[str]:
    drift = "distances[1] / evidence$fits[[1]]$se" if rule.distances else "score"
    otherwise = f"ifelse(drift <= 0, {r.number(rule.largest)}, NA)" if rule.grows_if_unfavourable else "NA"
    return [
        "date <- evidence$date",
        "score <- ifelse(trial$open, evidence$score, NA)[tests[[1]]$columns]",
        f"drift <- {drift} / sqrt(after)",
        "needed <- (bound - score * sqrt(after)) / sqrt(1 - after)",
        "is_promising <- drift > 0 & pnorm(drift * sqrt(1 - after) - needed) >= "
        f"{r.number(rule.promising_from)}",
        "sizes <- ifelse(is_true(is_promising), after + (pmax(needed + qnorm(power), 0) / drift)^2, "
        f"{otherwise})",
        "size <- sort(sizes)[1]",
    ]


def _weighted(rule: "Reestimation") -> list[str]:
    return [
        "# Cui, Hung and Wang's statistic: the later data keep the weight that was planned for them.",
        "final_scores = function(trial, interim, final) {",
        f"  after <- {r.number(rule.after)}",
        "  later <- (final * sqrt(trial$size) - interim * sqrt(after)) / sqrt(trial$size - after)",
        "  if (trial$size == 1) final else interim * sqrt(after) + later * sqrt(1 - after)",
        "}",
    ]
