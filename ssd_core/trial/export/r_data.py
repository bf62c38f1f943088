"""R code that makes `d`, the rows that one test analyses, with the response as `y`."""

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.analyses.sample import baseline_covariates
from ssd_core.trial.export import r_text as r


def data_lines(analysis: Analysis) -> list[str]:
    test, layout, timing = analysis.test, analysis.layout, analysis.timing
    column = f"data[[{r.text(analysis.outcome)}]]"
    lines = ["d <- data", f"d$y <- log({column})" if analysis.takes_logs else f"d$y <- {column}"]
    if analysis.outcome_type == "time_to_event":
        lines.append(f"d$event <- data[[{r.text(f'{analysis.outcome}_event')}]]")
    if analysis.outcome_type == "count":
        lines.append(f"d$exposure <- data[[{r.text(f'{analysis.outcome}_exposure')}]]")
        if analysis.family == "gaussian" and analysis.name != "cluster_means":
            lines.append("d$y <- d$y / d$exposure")
    lines.append("d <- d[!is.na(d$y), ]")
    if test.within:
        lines.append(f"d <- d[d[[{r.text(test.within)}]] == 1, ]")
    unit = "cluster" if analysis.name == "cluster_means" else "person"
    if analysis.name == "cluster_means":
        lines += _cluster_lines(analysis)
    if timing.baseline not in ("ignore", "outcome"):
        lines.append("before <- d[d$time == 0, ]")
        own = f"before$y[match(d${unit}, before${unit})]"
        made = {
            "baseline": own,
            "cluster_baseline": "tapply(before$y, before$cluster, mean)[as.character(d$cluster)]",
        }
        lines += [f"d${name} <- as.vector({made[name]})" for name in baseline_covariates(analysis)]
        if timing.baseline == "change":
            lines.append(f"d$y <- d$y - {own}")
        lines.append(f"d <- d[complete.cases(d[{r.vector(['y', *baseline_covariates(analysis)])}]), ]")
    if layout.spec.visits is not None:
        lines.append(f"d <- d[signif(d$time, 12) %in% signif({r.vector(timing.times)}, 12), ]")
    if timing.summary:
        summary = "mean(rows$y)" if timing.summary == "average" else "coef(lm(y ~ time, rows))[[2]]"
        averaged = [*_covariates(analysis), *(["n"] if unit == "cluster" else [])]
        lines += [
            f"d <- do.call(rbind, lapply(split(d, d${unit}), function(rows) {{",
            *(f"  rows${name} <- mean(rows${name})" for name in averaged),
            f"  rows$y <- {summary}",
            "  rows[1, ]",
            "}))",
            "d <- d[!is.na(d$y), ]",
        ]
    return lines


def _covariates(analysis: Analysis) -> list[str]:
    return [r.name(name) for name in analysis.test.adjust]


def _cluster_lines(analysis: Analysis) -> list[str]:
    spec = analysis.layout.spec
    by = ["d$cluster", *(["d$period"] if spec.schedule else ["d$time"] if spec.visits is not None else [])]
    exposure = "sum(rows$exposure)" if analysis.outcome_type == "count" else "nrow(rows)"
    summary = f"sum(rows$y) / {exposure}"
    if analysis.scale == "odds_ratio":
        summary = "log((sum(rows$y) + 0.5) / (sum(1 - rows$y) + 0.5))"
    elif analysis.scale == "ratio" and not analysis.takes_logs:
        summary = f"log((sum(rows$y) + 0.5) / {exposure})"
    return [
        f"d <- do.call(rbind, lapply(split(d, list({', '.join(by)}), drop = TRUE), function(rows) {{",
        *(f"  rows${name} <- mean(rows${name})" for name in _covariates(analysis)),
        "  rows$n <- nrow(rows)",
        f"  rows$y <- {summary}",
        "  rows[1, ]",
        "}))",
    ]
