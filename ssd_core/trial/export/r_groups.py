"""R code for the analyses that compare groups directly, with no regression.

Each gives `estimate`, `se` and `df`. A score, rank or exact test also gives `one_sided`, its p-values.
"""

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.export import r_text as r

_LINKS = {
    "difference": ("identity", "identity", "1"),
    "ratio": ("log", "exp", "p"),
    "odds_ratio": ("qlogis", "plogis", "(p * (1 - p))"),
}
_SIDES = "side <- function(i) sign(weights[i, as.integer(d$arm)])  # 1 on treatment, -1 on its comparator"
_OF_ARMS = """\
estimate <- drop(weights %*% value)
covariance <- weights %*% (as.vector(variance) * t(weights))
se <- sqrt(diag(covariance))"""


def _for_each(target: str, *body: str) -> list[str]:
    return [f"{target} sapply(seq_len(nrow(weights)), function(i) {{", *(f"  {line}" for line in body), "})"]


def _one_sided(*body: str) -> list[str]:
    return _for_each("one_sided <- function(null, alternative)", *body)


def welch_lines(analysis: Analysis) -> list[str]:
    if (
        ((analysis.contrasts.weights != 0).sum(axis=1) == 2).all()
        and analysis.contrasts.is_two_groups
        and analysis.test.against is None
    ):
        test = "fit <- t.test(d$y[side(i) == 1], d$y[side(i) == -1])"
        return [
            _SIDES,
            *_for_each("fits <-", test, "with(fit, c(estimate[1] - estimate[2], stderr, parameter))"),
            "estimate <- fits[1, ]",
            "se <- fits[2, ]",
            "df <- fits[3, ]",
        ]
    return [
        "n <- as.vector(table(d$arm))",
        "value <- tapply(d$y, d$arm, mean)",
        "variance <- as.vector(tapply(d$y, d$arm, var)) / n",
        _OF_ARMS,
        "df <- se^4 / drop(weights^4 %*% (variance^2 / (n - 1)))",
    ]


def proportion_lines(analysis: Analysis) -> list[str]:
    link, inverse, slope = _LINKS[analysis.scale]
    is_single, method = analysis.test.against is not None, analysis.test.method or "score"
    sides = "1" if is_single else "c(1, -1)"
    lines = [
        _SIDES,
        f"events <- function(i) sapply({sides}, function(s) sum(d$y[side(i) == s]))",
        f"sizes <- function(i) sapply({sides}, function(s) sum(side(i) == s))",
    ]
    share, size = "events(i) / sizes(i)", "sizes(i)"
    if analysis.name == "beta_binomial":
        for key, prior, count in zip(
            "ab", analysis.beta_prior, ("events(i)", "sizes(i) - events(i)"), strict=True
        ):
            of_sides = f"sapply({sides}, function(s) mean({r.vector(prior)}[sign(weights[i, ]) == s]))"
            lines.append(f"shape_{key} <- function(i) {count} + {of_sides}")
        share, size = "shape_a(i) / (shape_a(i) + shape_b(i))", "(shape_a(i) + shape_b(i) + 1)"
    wald = f"c(sum({sides} * {link}(p)), sqrt(sum(p * (1 - p) / {size} / {slope}^2)))"
    lines += [
        *_for_each("fits <-", f"p <- {share}", wald),
        "estimate <- fits[1, ]",
        "se <- fits[2, ]",
        "df <- Inf",
    ]
    if analysis.name == "beta_binomial":
        below = f"pbeta({inverse}(null), a, b)"
        if not is_single:
            bound = f"{inverse}({link}(qbeta(u, a[2], b[2])) + null)"
            below = f"integrate(function(u) pbeta({bound}, a[1], b[1]), 0, 1, rel.tol = 1e-8)$value"
        last = 'if (alternative == "greater") below else 1 - below'
        return [*lines, *_one_sided("a <- shape_a(i)", "b <- shape_b(i)", f"below <- {below}", last)]
    if method == "wald":
        return lines
    correct = str(method == "corrected").upper()
    if is_single:
        arguments = f"events(i), sizes(i), {inverse}(null), alternative"
        test = (
            f"binom.test({arguments})"
            if method == "exact"
            else f"prop.test({arguments}, correct = {correct})"
        )
    elif method == "exact":
        test = "fisher.test(cbind(events(i), sizes(i) - events(i)), alternative = alternative)"
    elif analysis.test.margin:
        return [
            *lines,
            "# The score test of Farrington and Manning.",
            *_one_sided(*_restricted_score(analysis)),
        ]
    else:
        test = f"prop.test(events(i), sizes(i), alternative = alternative, correct = {correct})"
    return [*lines, *_one_sided(f"{test}$p.value")]


def _restricted_score(analysis: Analysis) -> list[str]:
    link, inverse, slope = _LINKS[analysis.scale]
    limits = {"difference": "c(max(0, -null), min(1, 1 - null))", "ratio": "c(0, min(1, exp(-null)))"}
    return [
        f"pair <- function(control) c({inverse}({link}(control) + null), control)",
        "likelihood <- function(control) sum(dbinom(events(i), sizes(i), pair(control), log = TRUE))",
        f"p <- pair(optimize(likelihood, {limits.get(analysis.scale, 'c(0, 1)')}, maximum = TRUE, "
        "tol = 1e-12)$maximum)",
        f"z <- sum(c(1, -1) * (events(i) / sizes(i) - p) / {slope}) / sqrt(sum(p * (1 - p) / sizes(i) / "
        f"{slope}^2))",
        'pnorm(z, lower.tail = alternative == "less")',
    ]


def mann_whitney_lines(analysis: Analysis) -> list[str]:
    shifted = "- null" if analysis.scale == "difference" else "/ exp(null)"
    return [
        _SIDES,
        "compare <- function(i, null, alternative) {",
        f"  treated <- round(d$y[side(i) == 1] {shifted}, 9)",
        "  wilcox.test(treated, round(d$y[side(i) == -1], 9), alternative, exact = FALSE, correct = FALSE)",
        "}",
        "# The estimate is the chance that a treated value is the higher, less a half.",
        *_for_each(
            "estimate <-", 'compare(i, 0, "less")$statistic / sum(side(i) == 1) / sum(side(i) == -1) - 0.5'
        ),
        "se <- NA",
        "df <- Inf",
        *_one_sided("compare(i, null, alternative)$p.value"),
    ]


def log_rank_lines(analysis: Analysis) -> list[str]:
    rho, gamma = (r.number(analysis.numbers.get(key, 0)) for key in ("rho", "gamma"))
    rows = "rows <- cbind(d, .treated = side(i) == 1)[side(i) != 0, ]"
    body = [
        f"fit <- survival::survdiff(survival::Surv(rank(y), event) ~ .treated, rows, rho = {rho})",
        "c(fit$obs[2] - fit$exp[2], fit$var[2, 2])",
    ]
    if gamma != "0":
        body = [
            "rows <- rows[order(rows$y), ]  # survdiff has no weights for late differences",
            "at_risk <- rev(seq_len(nrow(rows)))",
            "before <- c(1, head(cumprod(1 - rows$event / at_risk), -1))",
            f"weight <- rows$event * before^{rho} * (1 - before)^{gamma}",
            "share <- rev(cumsum(rev(rows$.treated))) / at_risk",
            "c(sum(weight * (rows$.treated - share)), sum(weight^2 * share * (1 - share)))",
        ]
    lines = [_SIDES, *_for_each("fits <-", rows, *body), "# Peto's estimate of the log hazard ratio."]
    lines += ["estimate <- fits[1, ] / fits[2, ]", "se <- 1 / sqrt(fits[2, ])", "df <- Inf"]
    if not analysis.test.margin:
        return lines
    return lines + _one_sided(
        rows,
        "fit <- survival::coxph(survival::Surv(y, event) ~ .treated, rows, init = null, timefix = FALSE)",
        'pnorm(sign(coef(fit) - null) * sqrt(fit$score), lower.tail = alternative == "less")',
    )


def kaplan_meier_lines(analysis: Analysis) -> list[str]:
    at = r.number(analysis.numbers["at"])
    summary = f"with(summary(curve, times = {at}, extend = TRUE), c(surv, std.err))"
    if analysis.name == "restricted_mean":
        summary = f'summary(curve, rmean = {at})$table[c("rmean", "se(rmean)")]'
    lines = [
        "fits <- sapply(split(d, d$arm), function(rows) {",
        "  curve <- survival::survfit(survival::Surv(y, event) ~ 1, rows, timefix = FALSE)",
        f"  {summary}",
        "})",
    ]
    if analysis.scale == "ratio":
        return [
            *lines,
            "value <- log(fits[1, ])",
            "variance <- (fits[2, ] / fits[1, ])^2",
            _OF_ARMS,
            "df <- Inf",
        ]
    return [*lines, "value <- fits[1, ]", "variance <- fits[2, ]^2", _OF_ARMS, "df <- Inf"]
