"""R code that fits a regression, and gives `estimate`, `se` and `df` for each comparison."""

import numpy as np

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.analyses.regression import sandwich_parameters
from ssd_core.trial.analyses.sample import baseline_covariates
from ssd_core.trial.export import r_text as r
from ssd_core.trial.export.r_mixed import mixed_lines

_CONTRASTS = """\
kept <- intersect(colnames(L), names(b)[!is.na(b)])
estimate <- drop(L[, kept, drop = FALSE] %*% b[kept])
covariance <- L[, kept, drop = FALSE] %*% as.matrix(V)[kept, kept] %*% t(L[, kept, drop = FALSE])
se <- sqrt(diag(covariance))"""
_SANDWICH = """\
# geepack has no small-sample correction, so the sandwich is built from each cluster's score and leverage.
X <- model.matrix(fit)
mu <- as.vector(fitted(fit))
sd <- sqrt(family$variance(mu))
D <- X * family$mu.eta(family$linkfun(mu)) / sd
parts <- lapply(split(seq_len(nrow(d)), d${unit}), function(i) {{
  weighted <- solve(diag(1 - alpha, length(i)) + alpha, D[i, , drop = FALSE])
  list(information = crossprod(weighted, D[i, , drop = FALSE]),
       score = crossprod(weighted, (d$y - mu)[i] / sd[i]))
}})
to_power <- function(m, k) with(eigen(m, symmetric = TRUE), vectors %*% (pmax(values, 1e-12)^k * t(vectors)))
root <- to_power(Reduce(`+`, lapply(parts, `[[`, "information")), -1 / 2)
V <- Reduce(`+`, lapply(parts, function(part) {{
  rest <- diag(ncol(X)) - root %*% part$information %*% root
  tcrossprod(root %*% to_power(rest, {power}) %*% root %*% part$score)
}}))
dimnames(V) <- list(names(b), names(b))"""


def regression_lines(analysis: Analysis, our_df: np.ndarray) -> list[str]:
    fixed, coding = _fixed_effects(analysis)
    lines = [*_contrast_lines(analysis, fixed, coding)]
    if analysis.outcome_type == "count" and analysis.family != "gaussian":
        fixed += " + offset(log(exposure))"
    if analysis.name in ("mixed", "mmrm") and (analysis.random or analysis.timing.count > 1):
        return [*lines, *mixed_lines(analysis, fixed, our_df), _CONTRASTS]
    if analysis.name == "gee":
        return [*lines, *_gee(analysis, fixed), _CONTRASTS]
    if analysis.name == "cox":
        return [*lines, *_cox(analysis, fixed), _CONTRASTS]
    if analysis.family == "gaussian":
        return [*lines, *_least_squares(analysis, fixed)]
    start = ", start = c(family$linkfun(mean(d$y)), rep(0, ncol(L) - 1))" if analysis.link != "logit" else ""
    calls = {
        "logistic": f'family <- binomial("{analysis.link}")\n'
        f"fit <- glm(y ~ {fixed}, family, d{start}, maxit = 100)",
        "poisson": f"fit <- glm(y ~ {fixed}, poisson, d)",
        "negative_binomial": f"fit <- MASS::glm.nb(y ~ {fixed}, d)",
        "proportional_odds": f"fit <- MASS::polr(factor(y) ~ {fixed}, d, Hess = TRUE, "
        "control = list(reltol = 1e-12))",
    }
    return [*lines, calls[analysis.name], "b <- coef(fit)", "V <- vcov(fit)", "df <- Inf", _CONTRASTS]


def _fixed_effects(analysis: Analysis) -> tuple[str, list[str]]:
    """The right side of the formula, and the lines that code its variables."""
    layout, test, timing = analysis.layout, analysis.test, analysis.timing
    is_additive = layout.spec.factors and not test.factor_interactions
    arms = (
        [r.name(each) for each in layout.spec.factors]
        if is_additive
        else ["arm"]
        if len(layout.arms) > 1
        else []
    )
    coding, of_time = [], []
    if layout.has_schedule:
        coding.append("rows$visit <- factor(rows$period, sort(unique(d$period)))")
        of_time = {"factor": ["visit"], "linear": ["period"], "none": []}[test.period_effects]
    elif timing.count > 1:
        coding.append("rows$visit <- factor(rows$time, sort(unique(d$time)))")
        of_time = ["time"] if timing.model == "slope" else ["visit"]
    terms = [*of_time, *arms]
    if timing.model in ("by_visit", "common") and timing.baseline == "outcome":
        # Arms do not differ at baseline, so those rows count as control's.
        terms = [*of_time, *(f"treated{at}" for at in range(1, len(arms) + 1))]
        for term, arm in zip(terms[1:], arms, strict=True):
            label, control = f"as.character(rows${arm})", "0" if is_additive else "arms[1]"
            if timing.model == "by_visit":
                label = f"paste({label}, rows$time)"
            levels = 'c("", sort(setdiff(label, "")))'
            coding += [
                f'label <- ifelse(rows$time > 0 & rows${arm} != {control}, {label}, "")',
                f"rows${term} <- factor(label, {levels})",
            ]
    elif timing.model in ("by_visit", "slope"):
        terms += [f"{of_time[0]}:{arm}" for arm in arms]
    fixed = " + ".join(terms) or "1"
    if test.interaction_with:
        fixed = f"({fixed}) * {r.name(test.interaction_with)}"
    baselines = baseline_covariates(analysis)
    if analysis.name == "mmrm" and timing.count > 1:
        baselines = [f"{name} + {of_time[0]}:{name}" for name in baselines]
    covariates = [r.name(name) for name in test.adjust if name != test.interaction_with]
    return " + ".join([fixed, *covariates, *baselines]), coding


def _contrast_lines(analysis: Analysis, fixed: str, coding: list[str]) -> list[str]:
    layout, test, timing = analysis.layout, analysis.test, analysis.timing
    occasion, target = "", timing.target
    if layout.has_schedule:
        occasion, target = ", period = min(d$period)", np.ones(1)
    elif timing.count > 1:
        occasion = f", time = {r.vector(timing.times)}"
    lines = [f"grid <- expand.grid(arm = factor(arms, arms){occasion})"]
    for at, factor in enumerate(layout.spec.factors):
        lines.append(f"grid${r.name(factor)} <- {r.vector(np.array(layout.spec.factor_levels)[:, at])}")
    covariates = dict.fromkeys(
        [*test.adjust, *baseline_covariates(analysis), *filter(None, [test.interaction_with])]
    )
    lines += [f"grid${r.name(name)} <- 0" for name in covariates]
    if coding:
        lines += ["coded <- function(rows) {", *(f"  {line}" for line in coding), "  rows", "}"]
        lines += ["grid <- coded(grid)", "d <- coded(d)"]
    lines.append(f"X <- model.matrix(~ {fixed}, grid)")
    if test.interaction_with:
        lines += [f"grid${r.name(test.interaction_with)} <- 1", f"X <- model.matrix(~ {fixed}, grid) - X"]
    weights = f"kronecker(t({r.vector(target)}), weights)" if len(target) > 1 else "weights"
    return ["# Each comparison is a weighted sum of the arms' predictions.", *lines, f"L <- {weights} %*% X"]


def _least_squares(analysis: Analysis, fixed: str) -> list[str]:
    if analysis.has_unit_effects:
        fixed = f"factor({'cluster' if analysis.layout.has_clusters else 'person'}) + {fixed}"
    weights = "d$n" if analysis.test.weighted else "1"
    if analysis.variance != "pair" or len(analysis.layout.arms) < 3:
        fit = f"fit <- lm(y ~ {fixed}, d{', weights = n' if analysis.test.weighted else ''})"
        return [fit, "b <- coef(fit)", "V <- vcov(fit)", "df <- df.residual(fit)", _CONTRASTS]
    return [
        "estimate <- se <- df <- numeric(nrow(L))",
        "for (i in seq_len(nrow(L))) {  # each comparison uses its own arms alone",
        f"  d$.weight <- {weights} * (weights[i, as.integer(d$arm)] != 0)",
        f"  fit <- lm(y ~ {fixed}, d, weights = .weight)",
        "  kept <- intersect(colnames(L), names(na.omit(coef(fit))))",
        "  estimate[i] <- sum(L[i, kept] * coef(fit)[kept])",
        "  se[i] <- sqrt(drop(L[i, kept] %*% vcov(fit)[kept, kept] %*% L[i, kept]))",
        "  df[i] <- df.residual(fit)",
        "}",
    ]


def _sandwich_df(analysis: Analysis, unit: str) -> str:
    units = f"d${unit}[d${unit} > 0]" if analysis.layout.is_partly_clustered else f"d${unit}"
    return f"df <- length(unique({units})) - {sandwich_parameters(analysis)}"


def _gee(analysis: Analysis, fixed: str) -> list[str]:
    test, unit = analysis.test, "cluster" if analysis.layout.has_clusters else "person"
    start = ""
    if analysis.family == "binomial" and analysis.link != "logit":
        start = ", mustart = rep(mean(y), length(y))"

    def fit(working: str) -> str:
        options = f'id = {unit}, corstr = "{working}"{start}, control = control'
        return f"fit <- geepack::geeglm(y ~ {fixed}, family, d, {options})"

    lines = [
        f"d <- d[order(d${unit}), ]",
        f'family <- {analysis.family}("{analysis.link}")',
        "control <- geepack::geese.control(epsilon = 1e-8, maxit = 100)",
        fit(test.working or "exchangeable"),
        "alpha <- max(0, fit$geese$alpha)",
    ]
    if test.working != "independence":
        lines += [
            "# A negative working correlation is taken as zero.",
            f"if (alpha == 0) {fit('independence')}",
        ]
    power = {"none": None, "kauermann_carroll": "-1 / 2"}.get(test.correction or "", "-1")
    sandwich = _SANDWICH.format(unit=unit, power=power) if power else "V <- vcov(fit)"
    return [*lines, "b <- coef(fit)", sandwich, _sandwich_df(analysis, unit)]


def _cox(analysis: Analysis, fixed: str) -> list[str]:
    unit = "cluster" if analysis.layout.has_clusters else "person"
    robust = f", cluster = {unit}" if analysis.is_clustered_cox else ""
    lines = [
        f"fit <- survival::coxph(survival::Surv(y, event) ~ {fixed}, d{robust}, timefix = FALSE)",
        "b <- coef(fit)",
    ]
    if not robust:
        return [*lines, "V <- vcov(fit)", "df <- Inf"]
    return [
        *lines,
        _sandwich_df(analysis, unit),
        f"V <- vcov(fit) * (df + {sandwich_parameters(analysis)}) / df",
    ]
