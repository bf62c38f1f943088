"""The built-ins that have clusters."""

import math
from types import SimpleNamespace as Values

from ssd_core.report.equivalents.table import (
    Equivalent,
    EquivalentTable,
    binary_outcome,
    normal_outcome,
    trial_table,
)
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import share


def _parallel_clusters(given: Values, outcome: EquivalentTable, test: EquivalentTable) -> EquivalentTable:
    clusters = {"size": given.m, "size_cv": given.size_cv}
    return trial_table(
        outcome, test | {"level": given.alpha}, size=given.k, clusters=clusters, dropout=given.dropout
    )


def cluster_continuous(given: Values) -> Equivalent:
    return Equivalent(
        _parallel_clusters(given, normal_outcome(given, icc=given.icc), {"analysis": given.analysis})
    )


def cluster_lme4(given: Values) -> Equivalent:
    given = Values(**vars(given), size_cv=0, dropout=0)
    test = {"analysis": "mixed", "df": 2 * given.k - 2}
    return Equivalent(_parallel_clusters(given, normal_outcome(given, icc=given.icc), test))


def cluster_binary(given: Values) -> Equivalent:
    outcome = binary_outcome(given, icc=given.icc, correlation_scale="observed")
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


def _cluster_periods(given: Values, schedule: EquivalentTable, analysis: str) -> EquivalentTable:
    return trial_table(
        normal_outcome(given, icc=given.icc, cluster_correlation=given.cac),
        {"analysis": analysis, "level": given.alpha},
        size=given.k,
        schedule=schedule,
        clusters={"size": given.m, "sampling": "cross_sectional"},
    )


def cluster_crossover(given: Values) -> Equivalent:
    sequences = [[(first + period) % 2 for period in range(given.periods)] for first in (1, 0)]
    table = _cluster_periods(given, {"sequences": sequences}, "cluster_means")
    table["tests"]["primary"]["df"] = 2 * given.k - 2
    periods = "two" if given.periods == 2 else "odd and even"
    analysis = (
        f"The analysis will use a t test of each cluster's difference between its {periods} periods, which "
        "removes cluster and period effects. No carry-over is assumed."
    )
    return Equivalent(table, {"method": "a t test of within-cluster differences", "analysis": analysis})


def stepped_wedge(given: Values) -> Equivalent:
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


def partially_nested(given: Values) -> Equivalent:
    sds = [given.sd, given.sd * given.sd_ratio / math.sqrt(1 - given.icc)]
    table = trial_table(
        normal_outcome(given, icc=given.icc) | {"sd": sds},
        {"analysis": "cluster_means", "level": given.alpha},
        size=[round(given.ratio * given.k * given.m), given.k],
        clusters={"size": given.m, "size_cv": given.size_cv, "arms": ["intervention"]},
        dropout=given.dropout,
    )
    return Equivalent(table, nouns=Nouns(clusters="groups"))


def three_level(given: Values) -> Equivalent:
    test, nouns = {"analysis": "mixed", "level": given.alpha}, Nouns("patients", "sites", "providers")
    if given.randomise == "sites":
        outcome = normal_outcome(given, icc=given.site_share, subcluster_icc=given.provider_share)
        clusters = {"size": given.m, "subclusters": given.providers}
        return Equivalent(
            trial_table(outcome, test, total=given.sites, clusters=clusters, dropout=given.dropout),
            nouns=nouns,
        )
    table = trial_table(
        normal_outcome(given, icc=given.provider_share),
        test,
        total=given.sites * given.providers,
        clusters={"size": given.m},
        dropout=given.dropout,
    )
    words = {
        "kind": "two-arm trial of providers randomised within sites, with a continuous outcome",
        "key_values": (),
        "size": f"This two-arm trial will randomise {given.sites * given.providers:,} providers within "
        f"{given.sites:,} sites ({given.providers} at each), with {given.m:,} patients each, "
        f"{given.sites * given.providers * given.m:,} in all.",
        "assumptions": (
            f"We assume that {share(given.site_share)} of the variance lies between sites and "
            f"{share(given.provider_share)} between providers of one site, that caseloads are equal, and "
            "that the effect is the same at every site.",
        ),
        "analysis": "The analysis will use a linear mixed model, with random intercepts for site and "
        "provider, fitted by REML and tested on Satterthwaite degrees of freedom.",
    }
    return Equivalent(table, words, Nouns("patients", "providers"), has_formula=False)
