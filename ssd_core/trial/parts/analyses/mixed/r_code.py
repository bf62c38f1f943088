"""R code that fits a mixed model or an MMRM, and gives `b`, its covariance `V` and `df`."""

from typing import TYPE_CHECKING

from ssd_core.trial.engine.r import text as r

if TYPE_CHECKING:
    from ssd_core.trial.parts.analyses.mixed import Mixed


_PLUG_IN_COVARIANCE = """\
# As in lme4 and mmrm, the variances are taken as known. vcov(fit) would add a little for their uncertainty.
precision <- TMB::sdreport(fit$obj, getJointPrecision = TRUE)$jointPrecision
effects <- c(which(rownames(precision) == "beta"), which(rownames(precision) == "b"))
V <- as.matrix(Matrix::solve(precision[effects, effects], diag(1, length(effects), length(b))))
V <- matrix(V[seq_along(b), ], length(b), dimnames = list(names(b), names(b)))"""


def _random_effects(analysis: "Mixed") -> list[str]:
    random, time = analysis.random, "period" if analysis.layout.has_schedule else "time"
    one, times = ("0 + clustered", "clustered:") if analysis.layout.is_partly_clustered else ("1", "")
    terms = {
        "cluster": f"({one} + {times}{time} | cluster)"
        if "cluster_slope" in random
        else f"({one} | cluster)",
        "cluster_period": f"({one} | cluster:visit)",
        "cluster_decay": f"ar1(0 + {times}visit | cluster)",
        "subcluster": "(1 | subcluster)",
        "person": f"(1 + {time} | person)" if "slope" in random else "(1 | person)",
    }
    return [term for name, term in terms.items() if name in random]


def mixed_lines(analysis: "Mixed", fixed: str) -> list[str]:
    lines, terms = ["d$person <- factor(d$person)"], _random_effects(analysis)
    if analysis.layout.has_clusters:
        lines.append("d$cluster <- factor(d$cluster)")
    is_mmrm = analysis.models_each_visit and analysis.timing.count > 1
    stated_df = f"df <- {r.OUR_DF}  # Trialfront's Satterthwaite values: this package has none"
    structure = "ar1" if analysis.test.get("covariance") == "ar1" else "us"
    if is_mmrm and not terms:
        errors = "nlme::corAR1(form = ~ as.integer(visit) | person)"
        if structure == "us":
            errors = (
                errors.replace("corAR1", "corSymm") + ",\n    weights = nlme::varIdent(form = ~ 1 | visit)"
            )
        return [
            *lines,
            'if (requireNamespace("mmrm", quietly = TRUE)) {',
            f"  fit <- mmrm::mmrm(y ~ {fixed} + {structure}(visit | person), d)",
            "  df <- apply(L, 1, function(contrast) mmrm::df_1d(fit, "
            "contrast[names(na.omit(coef(fit)))])$df)",
            "} else {",
            f"  fit <- nlme::gls(y ~ {fixed}, d, correlation = {errors})",
            f"  {stated_df}",
            "}",
            "b <- coef(fit)",
            "V <- vcov(fit)",
        ]
    formula = " + ".join([fixed, *terms, *([f"{structure}(0 + visit | person)"] if is_mmrm else [])])
    is_linear = analysis.family == "gaussian"
    if analysis.family == "ordinal":
        return [
            *lines,
            f"fit <- ordinal::clmm(factor(y) ~ {formula}, data = d)",
            "b <- coef(fit)",
            "V <- vcov(fit)",
            "df <- Inf",
        ]
    if is_mmrm or "cluster_decay" in analysis.random or analysis.family == "negative_binomial":
        options = (
            "REML = TRUE"
            if is_linear
            else f"family = {analysis.family.replace('negative_binomial', 'glmmTMB::nbinom2')}"
        )
        lines.append(
            f"fit <- glmmTMB::glmmTMB(y ~ {formula}, d, {options}{', dispformula = ~ 0' if is_mmrm else ''})"
        )
        lines.append("b <- glmmTMB::fixef(fit)$cond")
        return (
            [*lines, _PLUG_IN_COVARIANCE, stated_df]
            if is_linear
            else [*lines, "V <- vcov(fit)$cond", "df <- Inf"]
        )
    if is_linear:
        lines.append(
            f'fit <- lmerTest::lmer(y ~ {formula}, d, control = lme4::lmerControl("bobyqa", '
            'check.nobs.vs.nRE = "ignore", check.nobs.vs.nlev = "ignore"))'
        )
        lines.append(
            "df <- apply(L, 1, function(contrast) lmerTest::contest1D(fit, "
            "contrast[names(lme4::fixef(fit))])$df)"
        )
    else:
        lines.append("# By default glmer stops early, which changes its standard errors a little.")
        lines.append(
            f"fit <- lme4::glmer(y ~ {formula}, d, {analysis.family}, "
            'control = lme4::glmerControl("bobyqa", tolPwrss = 1e-12))'
        )
        lines.append("df <- Inf")
    return [*lines, "b <- lme4::fixef(fit)", "V <- vcov(fit)"]
