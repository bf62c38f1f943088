"""The family that an analysis fits, and the scale of its estimate."""

from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader
from ssd_core.trial.spec.outcomes import Outcome
from ssd_core.trial.spec.tests import Test

_OWN_FAMILY = {
    "logistic": "binomial",
    "poisson": "poisson",
    "negative_binomial": "negative_binomial",
    "proportional_odds": "ordinal",
}
_FAMILIES = {
    "binary": ("binomial", "gaussian"),
    "count": ("negative_binomial", "poisson", "gaussian"),
    "ordinal": ("ordinal", "gaussian"),
}


def read_family(reader: Reader, layout: Layout, outcome: Outcome) -> str:
    test = reader.table
    # A straight line in a normal covariate soon leaves the range of a probability, and the fit fails.
    scale = test.margin.scale if test.margin else test.scale
    is_unbounded = scale in ("difference", "ratio") and bool(set(test.adjust) - set(layout.spec.subgroups))
    if test.analysis == "logistic" and is_unbounded:
        raise reader.mistake(
            "analysis",
            f"With a normal covariate, binomial regression for a {scale} seldom converges. Use gee, "
            "which fits "
            "a linear or Poisson model with a robust variance.",
        )
    if test.analysis not in ("mixed", "gee"):
        return _OWN_FAMILY.get(test.analysis, "gaussian")
    families = _FAMILIES.get(outcome.type, ("gaussian",))
    if (test.analysis, outcome.type) == ("gee", "binary"):
        unbounded = ("poisson", "gaussian") if scale == "ratio" else ("gaussian", "poisson")
        families = unbounded if is_unbounded else ("binomial", *unbounded)
    elif test.analysis == "gee":
        families = tuple(each for each in families if each not in ("ordinal", "negative_binomial"))
    elif outcome.dispersion == 0 or outcome.variance_ratio == 1:
        families = ("poisson", *families)
    if test.family and test.family not in families:
        choices = " or ".join(dict.fromkeys(families))
        raise reader.mistake("family", f"For a {outcome.type} outcome, {test.analysis} supports {choices}.")
    if test.family is None and (test.analysis, outcome.type) == ("gee", "ordinal"):
        raise reader.mistake(
            "analysis", 'gee has no ordinal model. Use mixed, or family = "gaussian" for the scores.'
        )
    if (test.family or families[0]) == "ordinal" and test.against is not None:
        raise reader.mistake("against", 'An ordinal model has no mean to test. Use family = "gaussian".')
    return test.family or families[0]


def read_scale(reader: Reader, outcome: Outcome, family: str) -> str:
    test: Test = reader.table
    can_be_logged = outcome.type == "log_normal" and outcome.zeros is None
    by_analysis = {
        "proportions": ("difference", "ratio", "odds_ratio"),
        "beta_binomial": ("difference", "ratio", "odds_ratio"),
        "mann_whitney": ("difference", "ratio"),
        "log_rank": ("hazard_ratio",),
        "cox": ("hazard_ratio",),
        "restricted_mean": ("difference", "ratio"),
        "milestone": ("difference", "ratio"),
    }
    scales: tuple[str, ...]
    if test.analysis in by_analysis:
        scales = by_analysis[test.analysis]
    elif family == "binomial":
        scales = ("odds_ratio",) if test.analysis == "mixed" else ("odds_ratio", "ratio", "difference")
    elif family != "gaussian":
        scales = ("odds_ratio",) if family == "ordinal" else ("ratio",)
    elif can_be_logged:
        scales = ("ratio", "difference")
    elif test.analysis == "cluster_means" and outcome.type in ("binary", "count"):
        scales = ("difference", "ratio", "odds_ratio")[: 3 if outcome.type == "binary" else 2]
    else:
        scales = ("difference", "ratio") if outcome.values and min(outcome.values) > 0 else ("difference",)
    asked = test.margin.scale if test.margin else test.scale
    if asked and asked not in scales:
        others = {"binary": " For another scale, use proportions, logistic, gee or cluster_means."}
        raise reader.mistake(
            "margin" if test.margin else "scale",
            f"Here {test.analysis} estimates a {' or '.join(scales)}, not a {asked}. State it on that scale."
            + others.get(outcome.type, ""),
        )
    return asked or scales[0]
