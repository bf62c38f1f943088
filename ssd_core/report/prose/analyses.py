"""One test: its aim, its level and the analysis that it uses."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ssd_core.report.prose.effects import effect_phrase, points, tested_time
from ssd_core.report.prose.outcomes import name_of
from ssd_core.report.prose.phrases import figure, listed, plain, share, singular, spelt, with_article
from ssd_core.report.prose.words import Nouns
from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.plan import Plan

_NAMES = {
    "ancova": "ANCOVA",
    "beta_binomial": "a Bayesian beta-binomial model",
    "poisson": "Poisson regression",
    "negative_binomial": "negative binomial regression",
    "proportional_odds": "proportional-odds regression",
    "mmrm": "a mixed model for repeated measures",
    "gee": "generalised estimating equations",
    "mann_whitney": "the Mann-Whitney test",
    "cox": "Cox regression",
    "restricted_mean": "a comparison of restricted mean survival",
    "milestone": "a comparison of Kaplan-Meier survival",
}
_FAMILIES = {
    "gaussian": "linear",
    "binomial": "logistic",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
    "ordinal": "proportional-odds",
}
_CORRECTIONS = {
    "mancl_derouen": "Mancl and DeRouen's corrected sandwich variance",
    "kauermann_carroll": "Kauermann and Carroll's corrected sandwich variance",
    "none": "an uncorrected sandwich variance",
}
_BASELINES = {
    "covariate": "the baseline value",
    "covariate_and_cluster_mean": "the baseline value and its cluster mean",
}


def aim_phrase(plan: Plan, criterion: Criterion, nouns: Nouns) -> str:
    """It follows "power"."""
    test, effect = criterion.analysis.test, effect_phrase(plan, criterion.analysis, nouns)
    if criterion.count > 1:
        goal = {"superiority": "a difference"}.get(test.aim, test.aim.replace("_", "-"))
        count, success = spelt(criterion.count), plan.rules.family.success
        which = f"at least one of the {count}"
        if success == "all":
            which = "both" if criterion.count == 2 else f"all {count}"
        elif success != "any":
            which = f"the {count}"
        margin = f" {_margin(criterion, nouns)}" if test.margin else ""
        return f"to show {goal}{margin} in {which} comparisons, given {effect}"
    if test.margin is None:
        return (
            f"to test for a difference, given {effect}" if effect.startswith("no ") else f"to detect {effect}"
        )
    return f"to show {test.aim.replace('_', '-')} {_margin(criterion, nouns)}, given {effect}"


def level_phrase(plan: Plan, criterion: Criterion) -> str:
    test, looks = criterion.analysis.test, plan.rules.looks
    if test.posterior is not None:
        claim = "benefit" if test.aim == "superiority" else test.aim.replace("_", "-")
        final = looks.efficacy_bounds(criterion, plan.rules.family.strictest_tail(criterion))[-1]
        if not np.isclose(special.ndtr(-final), criterion.level):  # looks or multiplicity have moved it
            return (
                f"with success judged by the posterior probability of {claim} "
                f"({share(1 - criterion.level)}, before adjustment)"
            )
        return (
            f"with success defined as a posterior probability of {claim} above {share(1 - criterion.level)}"
        )
    if looks.efficacy.values and test.level is None:
        return ""  # the boundaries are given as they stand, and claim no level
    if test.aim == "equivalence":
        return (
            f"by two one-sided tests at the {share(criterion.level)} level "
            f"({with_article(share(1 - 2 * criterion.level))} confidence interval)"
        )
    if criterion.is_overall:
        return f"at the {share(criterion.level)} level"
    is_shared = plan.rules.family.count > 1 and plan.rules.family.multiplicity != "none"
    overall = "family-wise " if is_shared else "overall " if looks.efficacy.key else ""
    return f"at the {overall}{'one' if criterion.tails == 1 else 'two'}-sided {share(criterion.level)} level"


def method_name(analysis: Analysis) -> str:
    """As in "a linear mixed model"."""
    test = analysis.test
    match analysis.name:
        case "t_test" if test.against is not None:
            return "a one-sample t test"
        case "t_test" | "ancova" if analysis.has_unit_effects:
            return "a linear model"
        case "t_test" | "ancova" if test.compare == "overall":
            return "the F test from a linear model"
        case "t_test" if analysis.variance == "unequal":
            return "Welch's t test"
        case "t_test":
            return "a two-sample t test" if len(analysis.layout.arms) == 2 else "a t test"
        case "proportions":
            return _test_of_proportions(analysis)
        case "logistic":
            return (
                "logistic regression"
                if analysis.link == "logit"
                else f"binomial regression with {with_article(analysis.link)} link"
            )
        case "mixed":
            return f"a {_FAMILIES[analysis.family]} mixed model"
        case "cluster_means":
            return _of_cluster_summaries(analysis)
        case "log_rank":
            is_weighted = analysis.numbers.get("rho") or analysis.numbers.get("gamma")
            return "a Fleming-Harrington weighted log-rank test" if is_weighted else "the log-rank test"
    return _NAMES[analysis.name]


def analysis_phrase(plan: Plan, criterion: Criterion, nouns: Nouns) -> str:
    """The method, with all that a reader needs to repeat it."""
    analysis = criterion.analysis
    text = method_name(analysis) + _response(analysis, nouns)
    if terms := list(_terms(criterion, nouns)):
        text += f", with {listed(terms)}"
    covariates = [name_of(plan, name) for name in analysis.test.adjust]
    if baseline := _BASELINES.get(analysis.timing.baseline):
        covariates.insert(0, baseline)
    if covariates:
        text += f", adjusted for {listed(covariates)}"
    return f"{text}{_inference(analysis)}"


def estimand_phrase(plan: Plan, analysis: Analysis, nouns: Nouns) -> str:
    by_type = {"binary": "proportions", "count": "event rates"}.get(analysis.outcome_type, "means")
    of_what = {"restricted_mean": "restricted mean survival", "milestone": "survival"}.get(
        analysis.name, by_type
    )
    names = {
        "difference": f"the difference in {of_what}",
        "ratio": f"the ratio of {'geometric means' if analysis.takes_logs else of_what}",
        "odds_ratio": "the odds ratio",
        "hazard_ratio": "the hazard ratio",
    }
    text = names[analysis.scale]
    if analysis.name == "mann_whitney":
        text = "the chance that a treated participant has a higher value than a control"
    elif analysis.test.against is not None:
        text = f"each arm's own {singular(of_what)}"
    elif analysis.name == "mixed" and analysis.family in ("binomial", "ordinal"):
        text += ", conditional on the random effects"
    if len(plan.spec.outcomes) > 1:
        text += f" for {name_of(plan, analysis.outcome)}"
    if plan.spec.visits is not None and len(plan.generator.outcomes[analysis.outcome].cells.times) > 1:
        text += f", {tested_time(analysis, nouns)}"
    if subgroup := analysis.test.interaction_with:
        return f"how {text} differs in the {name_of(plan, subgroup)} subgroup"
    return f"{text}, in the {name_of(plan, analysis.test.within)} subgroup" if analysis.test.within else text


def _margin(criterion: Criterion, nouns: Nouns) -> str:
    analysis, margins = criterion.analysis, np.array(criterion.margins)
    text: Callable[[float], str] = figure
    on = ""
    if analysis.scale != "difference":
        ratio = {"binary": "risk ratio", "count": "rate ratio"}.get(analysis.outcome_type, "ratio")
        margins, on = (
            np.exp(margins),
            f" for the {ratio if analysis.scale == 'ratio' else plain(analysis.scale)}",
        )
    elif analysis.outcome_type == "binary" or analysis.name == "milestone":
        text = points
    elif analysis.name == "restricted_mean":
        text = nouns.span
    if analysis.test.aim == "equivalence":
        return f"within limits of {text(margins[0])} and {text(margins[1])}{on or ' for the difference'}"
    direction = f" ({analysis.test.better} is better)" if not on else ""
    return f"with a margin of {text(abs(margins[0]))}{on}{direction}"


def _test_of_proportions(analysis: Analysis) -> str:
    test, method = analysis.test, analysis.test.method or "score"
    if method == "wald":
        return "the Wald test of proportions"
    if test.against is not None:
        names = {"exact": "the exact binomial test", "corrected": "a score test with continuity correction"}
        return names.get(method, "a score test of one proportion")
    if test.margin:
        return "the Farrington-Manning score test"
    names = {"exact": "Fisher's exact test", "corrected": "the chi-squared test with Yates's correction"}
    return names.get(method, "Pearson's chi-squared test")


def _of_cluster_summaries(analysis: Analysis) -> str:
    summaries = {"binary": "proportions", "count": "rates"}.get(analysis.outcome_type, "means")
    weighting = "size-weighted" if analysis.test.weighted else "unweighted"
    if analysis.layout.is_partly_clustered:
        return f"Welch's t test of the cluster {summaries} against the unclustered participants' values"
    if analysis.has_unit_effects:
        return f"a linear model of the cluster-period {summaries}"
    is_adjusted = analysis.test.adjust or analysis.timing.baseline in _BASELINES
    method = "Welch's t test" if analysis.variance == "unequal" else "a t test"
    return f"{'ANCOVA' if is_adjusted else method} of the {weighting} cluster {summaries}"


def _response(analysis: Analysis, nouns: Nouns) -> str:
    timing, text = analysis.timing, ""
    if "at" in analysis.numbers:
        return f" {'at' if analysis.name == 'milestone' else 'up to'} {nouns.moment(analysis.numbers['at'])}"
    if (
        analysis.outcome_type == "ordinal"
        and analysis.family == "gaussian"
        and analysis.name != "mann_whitney"
    ):
        text = " of the category scores"
    if timing.summary:
        whose = "cluster" if analysis.name == "cluster_means" else "participant"
        text += f", taking each {whose}'s {timing.summary} over the visits"
    if timing.baseline == "change":
        text += ", as change from baseline" if text else " on change from baseline"
    if analysis.takes_logs or (analysis.name == "cluster_means" and analysis.scale != "difference"):
        text += " on the log odds scale" if analysis.scale == "odds_ratio" else " on the log scale"
    return text


def _terms(criterion: Criterion, nouns: Nouns) -> Iterator[str]:
    analysis, test, layout = criterion.analysis, criterion.analysis.test, criterion.analysis.layout
    if analysis.name == "mmrm":
        form = "a first-order autoregressive" if test.covariance == "ar1" else "an unstructured"
        yield f"{form} covariance"
    if analysis.name == "gee":
        yield f"{with_article(analysis.link)} link"
        yield f"an {test.working or 'exchangeable'} working correlation"
        yield _CORRECTIONS[test.correction or "mancl_derouen"]
    if layout.has_schedule:
        fixed = ["cluster" if layout.has_clusters else "participant"] if analysis.has_unit_effects else []
        if fixed := fixed + (["period"] if test.period_effects == "factor" else []):
            yield f"fixed effects for {listed(fixed)}"
        if test.period_effects != "factor":
            yield "a linear trend over periods" if test.period_effects == "linear" else "no period effects"
    if analysis.timing.model == "slope":
        yield "a linear trend in each arm"
    elif analysis.timing.model == "by_visit":
        yield "a treatment effect for each visit"
    yield from _random_effects(analysis, nouns)
    if (
        analysis.name in ("poisson", "negative_binomial")
        and layout.spec.outcomes[analysis.outcome].partial_follow_up
    ):
        yield "time at risk as an offset"
    if analysis.is_clustered_cox:
        yield "a sandwich variance"
    if analysis.name == "t_test" and len(layout.arms) > 2 and analysis.variance != "unequal":
        yield (
            f"the variance pooled over "
            f"{'all arms' if analysis.variance == 'pooled' else 'the two arms compared'}"
        )
    if layout.spec.factors and not test.factor_interactions:
        yield "no interactions between the factors"
    if analysis.numbers.get("rho") or analysis.numbers.get("gamma"):
        yield (
            f"rho of {figure(analysis.numbers.get('rho', 0))} and gamma of "
            f"{figure(analysis.numbers.get('gamma', 0))}"
        )
    yield from _prior(criterion)


def _random_effects(analysis: Analysis, nouns: Nouns) -> Iterator[str]:
    occasion = "period" if analysis.layout.has_schedule else "visit"
    groups = {
        "cluster": singular(nouns.clusters),
        "cluster_period": f"cluster by {occasion}",
        "subcluster": singular(nouns.subclusters),
        "person": "participant",
    }
    intercepts = [groups[term] for term in analysis.random if term in groups]
    if intercepts:
        yield (
            f"{'random intercepts' if len(intercepts) > 1 else 'a random intercept'} for {listed(intercepts)}"
        )
    others = {
        "cluster_decay": f"random cluster effects whose correlation decays over {occasion}s",
        "cluster_slope": "a random slope for cluster",
        "slope": "a random slope for participant",
    }
    yield from (others[term] for term in analysis.random if term in others)


def _prior(criterion: Criterion) -> Iterator[str]:
    analysis = criterion.analysis
    if analysis.name == "beta_binomial":
        priors = dict.fromkeys(f"Beta({figure(a)}, {figure(b)})" for a, b in analysis.beta_prior.T)
        yield f"{listed(priors)} priors" if len(analysis.layout.arms) > 1 else f"a {listed(priors)} prior"
    elif criterion.prior:
        mean, sd = map(figure, criterion.prior)
        yield (
            f"a normal prior for the {'' if analysis.scale == 'difference' else 'log '}effect (mean "
            f"{mean}, SD {sd})"
        )
    elif analysis.test.posterior is not None:
        yield "a flat prior for the effect"


def _inference(analysis: Analysis) -> str:
    is_mixed = analysis.name in ("mixed", "mmrm")
    stated = analysis.numbers.get("df")
    df = f"{figure(stated)} degrees of freedom" if stated else ""
    if is_mixed and analysis.family == "gaussian":
        return f", fitted by REML and tested on {df or 'Satterthwaite degrees of freedom'}"
    if df:
        return f", tested on {df}"
    return ", fitted by the Laplace approximation with a Wald test" if is_mixed else ""
