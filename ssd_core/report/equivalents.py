"""Each coded built-in as a composed trial, from which it takes its words, diagrams and formula.

Nothing here is simulated. Where the code does what no composed trial does, its own words are given.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace as Values
from typing import Any

from scipy import special

from ssd_core.report.prose.phrases import figure, quantity, rounded, share, whole
from ssd_core.report.prose.words import Nouns

Table = dict[str, Any]


@dataclass(frozen=True)
class Equivalent:
    table: Table
    words: dict[str, Any] = field(default_factory=dict)  # fields of Words, in place of the table's
    nouns: Nouns = field(default_factory=Nouns)
    has_formula: bool = True
    formula_ignores: tuple[str, ...] = ()


def _trial(outcome: Table, test: Table, **layout: Any) -> Table:
    table = {
        "arms": ["control", "intervention"],
        "outcomes": {"outcome": outcome},
        "tests": {"primary": test},
    }
    return table | layout


def _normal(given: Values, **others: Any) -> Table:
    return {"type": "normal", "mean": 0, "difference": given.effect, "sd": given.sd, **others}


def _binary(given: Values, **others: Any) -> Table:
    treated = round(given.p_control + given.effect, 12)
    return {"type": "binary", "probability": [given.p_control, treated], **others}


def _two_arm_test(given: Values, analysis: str) -> Table:
    test = {"analysis": analysis, "level": given.alpha}
    if given.better != "unstated":
        test["better"] = given.better
    if given.margin:
        test |= {"aim": "non_inferiority", "margin": {"difference": given.margin}, "level": given.alpha / 2}
    return test


def _two_arms(given: Values) -> list[int]:
    return [round(given.ratio * given.n), given.n]


def _two_arm_continuous(given: Values) -> Equivalent:
    layout = {"size": _two_arms(given), "dropout": given.dropout}
    if not given.baseline_correlation:
        return Equivalent(_trial(_normal(given), _two_arm_test(given, "t_test"), **layout))
    outcome = _normal(given, person_correlation=given.baseline_correlation)
    return Equivalent(_trial(outcome, _two_arm_test(given, "ancova"), visits=[0, 1], **layout))


def _two_arm_binary(given: Values) -> Equivalent:
    test = _two_arm_test(given, "proportions")
    if given.continuity_correction and not given.margin:
        test["method"] = "corrected"
    table = _trial(_binary(given), test, size=_two_arms(given), dropout=given.dropout)
    corrected = " with a continuity correction" if given.continuity_correction else ""
    if given.baseline_odds_ratio != 1:
        method = f"the {'Miettinen-Nurminen' if given.margin else 'Cochran-Mantel-Haenszel'} test{corrected}"
        words = {
            "method": method,
            "analysis": f"The analysis will use {method}, stratified by that factor.",
            "assumptions": "We assume that half of participants have a baseline factor that multiplies the "
            f"odds of the outcome by {figure(given.baseline_odds_ratio)}.",
        }
        return Equivalent(table, words, formula_ignores=("the stratification",))
    if corrected and given.margin:
        words = {"analysis": f"The analysis will use the Farrington-Manning score test{corrected}."}
        return Equivalent(table, words, formula_ignores=("the continuity correction",))
    return Equivalent(table)


def _assurance(given: Values) -> Equivalent:
    test = {"analysis": "t_test", "level": given.alpha, "better": "higher"}
    table = _trial(_normal(given), test, size=given.n, dropout=given.dropout)
    if not given.prior_sd:
        return Equivalent(table)
    prior = (
        f"That difference is the mean of a normal prior with an SD of {figure(given.prior_sd)}, which gives "
        f"the intervention a chance of {special.ndtr(given.effect / given.prior_sd):.1%} of "
        f"being better. The "
        "analysis makes no use of the prior."
    )
    return Equivalent(table, {"assumptions": prior, "is_assurance": True})


def _parallel_clusters(given: Values, outcome: Table, test: Table) -> Table:
    clusters = {"size": given.m, "size_cv": given.size_cv}
    return _trial(
        outcome, test | {"level": given.alpha}, size=given.k, clusters=clusters, dropout=given.dropout
    )


def _cluster_continuous(given: Values) -> Equivalent:
    return Equivalent(_parallel_clusters(given, _normal(given, icc=given.icc), {"analysis": given.analysis}))


def _cluster_lme4(given: Values) -> Equivalent:
    given = Values(**vars(given), size_cv=0, dropout=0)
    test = {"analysis": "mixed", "df": 2 * given.k - 2}
    return Equivalent(_parallel_clusters(given, _normal(given, icc=given.icc), test))


def _cluster_binary(given: Values) -> Equivalent:
    outcome = _binary(given, icc=given.icc, correlation_scale="observed")
    test = {"analysis": "mixed", "df": 2 * given.k - 2}
    table = _parallel_clusters(
        given, outcome, test if given.analysis == "mixed" else {"analysis": "cluster_means"}
    )
    generation = (
        "Each cluster's true proportion is drawn from a beta distribution, and its outcomes from "
        "that proportion."
    )
    if given.size_cv:
        generation += " Cluster sizes follow a gamma distribution, with each arm's total held fixed."
    return Equivalent(table, {"generation": generation})


def _cluster_periods(given: Values, schedule: Table, analysis: str) -> Table:
    return _trial(
        _normal(given, icc=given.icc, cluster_correlation=given.cac),
        {"analysis": analysis, "level": given.alpha},
        size=given.k,
        schedule=schedule,
        clusters={"size": given.m, "sampling": "cross_sectional"},
    )


def _cluster_crossover(given: Values) -> Equivalent:
    sequences = [[(first + period) % 2 for period in range(given.periods)] for first in (1, 0)]
    table = _cluster_periods(given, {"sequences": sequences}, "cluster_means")
    table["tests"]["primary"]["df"] = 2 * given.k - 2
    periods = "two" if given.periods == 2 else "odd and even"
    analysis = (
        f"The analysis will use a t test of each cluster's difference between its {periods} periods, which "
        "removes cluster and period effects. No carry-over is assumed."
    )
    return Equivalent(table, {"method": "a t test of within-cluster differences", "analysis": analysis})


def _stepped_wedge(given: Values) -> Equivalent:
    table = _cluster_periods(given, {"stepped_wedge": {"steps": given.sequences}}, "mixed")
    method, inference = (
        "a linear mixed model",
        "fitted by REML and tested on Satterthwaite degrees of freedom",
    )
    if given.analysis != "mixed":
        method, inference = "generalised least squares", "and a z test that takes the variances as known"
    analysis = (
        f"The analysis will use {method} of the cluster-period means, with fixed effects for period and a "
        f"random intercept for cluster, {inference}. The effect is taken to be immediate and constant."
    )
    return Equivalent(table, {"method": method, "analysis": analysis})


def _partially_nested(given: Values) -> Equivalent:
    sds = [given.sd, given.sd * given.sd_ratio / math.sqrt(1 - given.icc)]
    table = _trial(
        _normal(given, icc=given.icc) | {"sd": sds},
        {"analysis": "cluster_means", "level": given.alpha},
        size=[round(given.ratio * given.k * given.m), given.k],
        clusters={"size": given.m, "size_cv": given.size_cv, "arms": ["intervention"]},
        dropout=given.dropout,
    )
    return Equivalent(table, nouns=Nouns(clusters="groups"))


def _three_level(given: Values) -> Equivalent:
    test, nouns = {"analysis": "mixed", "level": given.alpha}, Nouns("patients", "sites", "providers")
    if given.randomise == "sites":
        outcome = _normal(given, icc=given.site_share, subcluster_icc=given.provider_share)
        clusters = {"size": given.m, "subclusters": given.providers}
        return Equivalent(
            _trial(outcome, test, total=given.sites, clusters=clusters, dropout=given.dropout), nouns=nouns
        )
    table = _trial(
        _normal(given, icc=given.provider_share),
        test,
        total=given.sites * given.providers,
        clusters={"size": given.m},
        dropout=given.dropout,
    )
    words = {
        "kind": "two-arm trial of providers randomised within sites, with a continuous outcome",
        "key_values": (),
        "schedule": f"Providers are randomised within {given.sites:,} sites, each of which has "
        f"{given.providers}.",
        "assumptions": f"We assume that {share(given.site_share)} of the variance lies between sites and "
        f"{share(given.provider_share)} between providers of one site, that caseloads are equal, and that "
        "the effect is the same at every site.",
        "analysis": "The analysis will use a linear mixed model, with random intercepts for site and "
        "provider, fitted by REML and tested on Satterthwaite degrees of freedom.",
    }
    return Equivalent(table, words, Nouns("patients", "providers"), has_formula=False)


def _time_to_event(given: Values) -> Equivalent:
    outcome = {
        "type": "time_to_event",
        "median": given.control_median,
        "hazard_ratio": given.hazard_ratio,
        "delay": given.delay,
        "shape": given.shape,
    }
    layout = {
        "size": _two_arms(given),
        "dropout": {"share": given.dropout, "by": 12},
        "end": {"time": given.accrual + given.follow_up},
    }
    if given.accrual:
        layout["accrual"] = {"duration": given.accrual}
    return Equivalent(
        _trial(outcome, {"analysis": "log_rank", "level": given.alpha}, **layout), nouns=Nouns(time="months")
    )


def _two_stage(given: Values) -> Equivalent:
    looks = {"fractions": [given.n1 / (given.n1 + given.n2)], "futility": [given.futility]}
    if given.spending != "none":
        looks["spending"] = given.spending
    test = {"analysis": "t_test", "level": given.alpha, "sides": 1, "better": "higher"}
    analysis = (
        "The analysis will use a t test in each stage, combined by the inverse normal method with weights "
        "fixed by the planned stage sizes."
    )
    table = _trial(_normal(given), test, size=given.n1 + given.n2, dropout=given.dropout, looks=looks)
    return Equivalent(table, {"analysis": analysis, "method": "t tests combined over the stages"})


def _simon_two_stage(given: Values) -> Equivalent:
    total = given.n1 + given.n2
    table = _trial(
        {"type": "binary", "probability": given.response},
        {"analysis": "proportions", "against": 0.5, "better": "higher"},
        arms=["treatment"],
        size=total,
        looks={"fractions": [given.n1 / total], "futility": [0]},
    )
    aim = f"to detect a response rate of {share(given.response)}"
    if given.null is not None:
        aim += f" against one of {share(given.null.response)}, which would be too low to pursue"
    words = {
        "headline": f"{given.n1:,} in the first stage, up to {total:,} in all",
        "kind": "single-arm trial with a binary outcome, in Simon's two stages",
        "size": f"We will recruit up to {quantity(total, 'participants')} to a single arm, in Simon's "
        f"two-stage design.",
        "aim": aim,
        "effects": f"a response rate of {share(given.response)}",
        "level": "",
        "method": "counting responses",
        "analysis": "",
        "decision": f"The trial stops for futility if at most {given.r1:,} of the first "
        f"{given.n1:,} respond. "
        f"Otherwise {given.n2:,} more are recruited, and the treatment is declared promising if more than "
        f"{given.r:,} of the {total:,} respond.",
        "estimand": "The response rate. Every participant can be evaluated.",
        "two_sided_level": None,
    }
    return Equivalent(table, words)


def _pace(
    given: Values, outcomes: dict[str, Table], sizes: list[int], doctors: int, **words: Any
) -> Equivalent:
    """Therapists in one arm, crossed with doctors in both."""
    is_binary = next(iter(outcomes.values()))["type"] == "binary"
    level = given.alpha if is_binary else given.a
    test = {"analysis": "proportions" if is_binary else "t_test", "level": level}
    if not is_binary and given.one_sided:
        test |= {"sides": 1, "better": "higher"}
    table = {
        "arms": ["control", "intervention"],
        "size": sizes,
        "outcomes": outcomes,
        "tests": {name: test | {"outcome": name} for name in outcomes},
        "decision": {"success": "all" if is_binary else "any", "multiplicity": "none"},
    }
    arms = f"{whole(sizes[0])} per arm"
    if sizes[0] != sizes[1]:
        arms = f"{whole(sizes[0])} in control and {whole(sizes[1])} in intervention"
    providers = f"{quantity(given.k, 'therapists')} and {quantity(doctors, 'doctors')}"
    model = f"{'logistic' if is_binary else 'linear'} mixed models"
    scale, caseloads = "", "Caseloads are as equal as they can be."
    if is_binary:
        scale = ", on the log odds scale"
        caseloads = (
            "The rates are those with a typical doctor and therapist, and caseloads are unequal, in "
            "proportion to exponential draws."
        )
    assumptions = [
        f"We assume that doctors account for {share(given.doctor_icc)} of the variance in the control arm, "
        f"and therapists for {share(given.therapist_icc)} of that in the intervention arm{scale}.",
        caseloads,
    ]
    if len(outcomes) > 1:
        assumptions.append(
            f"The correlation between the endpoints is {figure(given.correlation)} at every level."
        )
    if given.failure_share:
        assumptions.append(f"A further {share(given.failure_share)} of analyses are taken to fail.")
    words |= {
        "headline": f"{arms}, {whole(sum(sizes))} in all; {providers}",
        "schedule": f"The intervention arm will be treated by {quantity(given.k, 'therapists')}, "
        f"and both arms "
        f"seen by {quantity(doctors, 'doctors')}.",
        "assumptions": " ".join(assumptions),
        "method": f"likelihood-ratio tests from {model}",
        "analysis": f"{'The' if len(outcomes) == 1 else 'Each'} analysis will use a "
        f"likelihood-ratio test from "
        f"{model} with random intercepts for therapist and doctor; a fit that does not converge is not "
        "significant.",
        "generation": "Each outcome depends on normal effects of the patient's doctor and any therapist.",
        "comparisons": {},
    }
    return Equivalent(table, words, has_formula=False)


def _pace_response(given: Values, odds_ratio: float, label: str = "") -> Table:
    return {"type": "binary", "probability": given.control_risk, "odds_ratio": odds_ratio, "label": label}


def _pace_clustering(given: Values) -> Equivalent:
    return _pace(
        given,
        {"response": _pace_response(given, given.odds_ratio)},
        [given.n] * 2,
        given.doctors_per_therapist * given.k,
        kind="two-arm trial with a binary outcome, therapists in one arm and doctors in both",
    )


def _pace_coprimary(given: Values) -> Equivalent:
    outcomes = {
        "first": _pace_response(given, given.odds_ratio_1, "the first endpoint"),
        "second": _pace_response(given, given.odds_ratio_2, "the second endpoint"),
    }
    kind = "two-arm trial with two binary endpoints, therapists in one arm and doctors in both"
    return _pace(given, outcomes, [given.n] * 2, given.doctors_per_therapist * given.k, kind=kind)


def _pace_pilot(given: Values) -> Equivalent:
    control_sd = math.sqrt(given.residual_variance / (1 - given.doctor_icc))
    sds = [control_sd, control_sd / math.sqrt(1 - given.therapist_icc)]
    outcomes = {
        name: {"type": "normal", "mean": 0, "difference": effect, "sd": sds, "label": f"the {name} endpoint"}
        for name, effect in (("first", given.effect_1), ("second", given.effect_2))
    }
    return _pace(
        given,
        outcomes,
        [round(given.r * given.n1), given.n1],
        given.j,
        kind="two-arm pilot trial with two continuous endpoints, therapists in one arm and doctors in both",
        decision=f"The level of {rounded(100 * given.a)}% is nominal and is not adjusted for the two "
        f"tests, so the "
        "true type I error was found by simulation.",
    )


EQUIVALENTS: dict[str, Callable[[Values], Equivalent]] = {
    "assurance": _assurance,
    "cluster_binary": _cluster_binary,
    "cluster_continuous": _cluster_continuous,
    "cluster_crossover": _cluster_crossover,
    "cluster_lme4": _cluster_lme4,
    "pace_clustering": _pace_clustering,
    "pace_coprimary": _pace_coprimary,
    "pace_pilot": _pace_pilot,
    "partially_nested": _partially_nested,
    "simon_two_stage": _simon_two_stage,
    "stepped_wedge": _stepped_wedge,
    "three_level": _three_level,
    "time_to_event": _time_to_event,
    "two_arm_binary": _two_arm_binary,
    "two_arm_continuous": _two_arm_continuous,
    "two_stage": _two_stage,
}
