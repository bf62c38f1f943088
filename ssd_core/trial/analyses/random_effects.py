"""The random effects of a mixed model. By default they are those that the data are drawn with."""

from ssd_core.trial.analyses.timing import Timing
from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader
from ssd_core.trial.spec.outcomes import Outcome

_MOST_UNSTRUCTURED_VISITS = 12


def read_random_effects(
    reader: Reader, layout: Layout, outcome: Outcome, timing: Timing, family: str
) -> tuple[str, ...]:
    test = reader.table
    if test.analysis not in ("mixed", "mmrm"):
        return ()
    repeated, is_mmrm = timing.count > 1, test.analysis == "mmrm"
    if is_mmrm and not layout.repeats_people:
        other = "mixed" if layout.has_clusters else "ancova"
        raise reader.mistake("analysis", f"mmrm needs people who are measured repeatedly. Use {other}.")
    if is_mmrm and test.covariance != "ar1" and timing.count > _MOST_UNSTRUCTURED_VISITS:
        raise reader.mistake(
            "covariance",
            f'An unstructured covariance has at most {_MOST_UNSTRUCTURED_VISITS} visits. Use "ar1".',
        )
    in_clusters, in_people = (
        layout.has_clusters and repeated,
        layout.repeats_people and repeated and not is_mmrm,
    )
    possible = {
        "cluster": layout.has_clusters,
        "cluster_period": in_clusters,
        "cluster_decay": in_clusters and timing.count > 2,
        "cluster_slope": in_clusters and timing.count > 2,
        "subcluster": layout.clustering.subclusters > 1,
        "person": in_people,
        "slope": in_people and timing.count > 2,
    }
    usual = [term for term in _usual(layout, outcome, timing, family) if possible[term]]
    random = usual if test.random is None else test.random
    for term in random:
        if not possible[term]:
            able = ", ".join(other for other in possible if possible[other]) or "none"
            raise reader.mistake(
                "random", f"This analysis cannot estimate a {term} effect here. It can have: {able}."
            )
    if layout.has_clusters and not {"cluster", "cluster_decay"}.intersection(random):
        raise reader.mistake("random", "Ignoring the clusters would overstate the power. Add cluster.")
    if "cluster_decay" in random and {"cluster", "cluster_period", "cluster_slope"}.intersection(random):
        raise reader.mistake(
            "random", "cluster_decay takes the place of the other cluster effects. Remove them."
        )
    if "slope" in random and "person" not in random:
        raise reader.mistake("random", "A random slope goes with a random intercept. Add person.")
    if not random and not is_mmrm:
        raise reader.mistake(
            "analysis",
            "There is no random effect to fit. Use ancova, logistic, negative_binomial or proportional_odds.",
        )
    if (
        family != "gaussian"
        and layout.has_clusters
        and ("slope" in random or {"person", "subcluster"} <= set(random))
    ):
        raise reader.mistake(
            "random",
            f"Within clusters, a {family} mixed model supports an intercept for person or for subcluster, "
            "but not "
            "both, and no slope. List fewer under random, or use gee or cluster_means.",
        )
    return tuple(dict.fromkeys(random))


def _usual(layout: Layout, outcome: Outcome, timing: Timing, family: str) -> list[str]:
    over_time = outcome.cluster_correlation
    if over_time and over_time.decay is not None and timing.count > 2:
        terms = ["cluster_decay"]
    else:
        terms = ["cluster", "cluster_period"] if over_time and over_time.constant != 1 else ["cluster"]
    tests_slope = timing.model == "slope" and (family == "gaussian" or not layout.has_clusters)
    return [
        *terms,
        "subcluster",
        "person",
        *(["slope"] if tests_slope or outcome.slope_sd is not None else []),
    ]
