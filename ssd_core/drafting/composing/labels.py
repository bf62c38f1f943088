"""What the forms call the keys and options of a [trial] table."""

from ssd_core.drafting.composing.table import BY_NAME, NAMED_PARTS, TrialTable
from ssd_core.inputs.errors import Place
from ssd_core.trial.spec.outcomes import EFFECT_KEYS
from ssd_core.trial.spec.tests import ANALYSES

# By the last two keys of a place, or else by its last. Any other key is its own label.
_LABELS = {
    "size": "Size of each arm",
    "total": "Size in all",
    "visits": "Visit times, with 0 for a baseline",
    "time_unit": "Unit of time",
    "summary": "Summary, for the report",
    "label": "What to call it",
    "clusters.size": "Participants per cluster",
    "clusters.arms": "Clustered arms, if not all",
    "clusters.dropout": "Clusters that withdraw",
    "size_cv": "Variation in cluster size (CV)",
    "subclusters": "Subclusters per cluster",
    "sampling": "Who is measured",
    "turnover": "Share replaced each time",
    "recruit": "Clusters recruit",
    "steps": "Steps",
    "sequences": "Sequences, one on each line",
    "transition": "Transition periods",
    "dropout.share": "Dropout",
    "by": "Dropout is by time",
    "by_visit": "Share lost by each visit",
    "accrual.duration": "Length of accrual",
    "accrual.rate": "Accrual rate",
    "after_accrual": "Follow-up after accrual",
    "end.time": "Length of the trial",
    "end.events": "Events that end the trial",
    "end.outcome": "Events are those of",
    "least_follow_up": "Least follow-up after the last entry",
    "same_arm": "One arm must win on all",
    "if_unfavourable": "Size if the estimate favours control",
    "events_in": "Events are counted in",
    "covariates.share": "Share in the subgroup",
    "covariates.level": "A property of the",
    "probability": "Proportion",
    "probabilities": "Share in each category",
    "rate": "Event rate",
    "outcomes.median": "Median",
    "survival": "Survival",
    "at": "At time",
    "sd": "Standard deviation",
    "residual_sd": "Residual standard deviation",
    "cv": "Coefficient of variation",
    "residual_cv": "Residual coefficient of variation",
    "log_sd": "Standard deviation of the log",
    "variance_ratio": "Variance over the mean",
    "zeros": "Extra zeros",
    "follow_up": "Follow-up of each person",
    "partial_follow_up": "Keep the counts of those lost",
    "cure": "Share cured",
    "shape": "Weibull shape",
    "once": "Measured only at the last visit",
    "icc": "Intracluster correlation",
    "subcluster_icc": "Subcluster correlation",
    "cluster_sd": "SD between clusters",
    "subcluster_sd": "SD between subclusters",
    "person_sd": "SD between people",
    "slope_sd": "SD of slopes",
    "correlation_scale": "Scale of the correlations",
    "cluster_correlation.constant": "Cluster autocorrelation",
    "cluster_correlation.decay": "Cluster autocorrelation, decaying",
    "cluster_correlation.matrix": "Cluster correlation matrix",
    "person_correlation.constant": "Correlation within a person",
    "person_correlation.decay": "Correlation within a person, decaying",
    "person_correlation.matrix": "Person correlation matrix",
    "floor": "Decays towards",
    "correlations": "Correlation with",
    "coefficients": "Coefficient of",
    "tests.level": "Significance level",
    "posterior": "Posterior probability",
    "better": "Better if it is",
    "margin.difference": "Margin, as a difference",
    "margin.ratio": "Margin, as a ratio",
    "margin.odds_ratio": "Margin, as an odds ratio",
    "margin.hazard_ratio": "Margin, as a hazard ratio",
    "prior.mean": "Prior mean",
    "prior.sd": "Prior standard deviation",
    "prior.a": "Beta prior, a",
    "prior.b": "Beta prior, b",
    "compare": "Arms compared",
    "against": "Fixed value tested against",
    "visit": "One visit",
    "over_visits": "All visits",
    "baseline": "Baseline is used as",
    "within": "Within the subgroup",
    "adjust": "Adjust for",
    "df": "Degrees of freedom",
    "random": "Random effects",
    "working": "Working correlation",
    "success": "Success needs",
    "count": "Analyses, with the final one",
    "fractions": "Share of the trial at each look",
    "times": "Times of the looks",
    "spending": "Alpha spending",
    "boundary": "Classical boundary",
    "efficacy": "Efficacy z values",
    "efficacy_p": "Efficacy p-values",
    "futility": "Futility z values",
    "futility_p": "Futility p-values",
    "futility_conditional_power": "Least conditional power",
    "futility_spending": "Beta spending",
    "keep_best": "Treatment arms that go on",
    "after": "Re-estimated at size",
    "largest": "Largest size",
    "smallest": "Smallest size",
    "reestimation.power": "Power aimed for",
}
_OPTIONS = {
    **ANALYSES,
    "normal": "continuous",
    "log_normal": "continuous, log-normal",
    "resampled": "resampled from pilot data",
    "cross_sectional": "new people each time",
    "non_inferiority": "non-inferiority",
    "obrien_fleming": "O'Brien-Fleming",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
    "haybittle_peto": "Haybittle-Peto",
    "mancl_derouen": "Mancl-DeRouen",
    "kauermann_carroll": "Kauermann-Carroll",
    "with_control": "each with control",
    "ar1": "AR(1)",
    "1": "one-sided",
    "2": "two-sided",
}
_SHARES = (
    *("probability", "survival", "share", "dropout", "cure", "zeros", "turnover"),
    *("power", "posterior", "level"),
)
LOCATIONS = ("mean", "median", "probability", "rate", "hazard", "survival")


def key_label(place: Place) -> str:
    keys = [place[0], *place[2:]] if place[0] in NAMED_PARTS else list(place)
    if len(keys) > 1 and keys[-2] in BY_NAME:
        return f"{_LABELS.get(keys[-2], keys[-2])} {keys[-1]}"
    return _LABELS.get(".".join(keys[-2:])) or _LABELS.get(keys[-1]) or option_label(keys[-1])


def option_label(option: object) -> str:
    text = _OPTIONS.get(str(option)) or str(option).replace("_", " ")
    return text if text.startswith("t ") else text[:1].upper() + text[1:]


def is_share(place: Place) -> bool:
    return place[-1] in _SHARES


def arms_of(trial: TrialTable, place: Place) -> list[str]:
    """The arms that an outcome's key has a value for. Empty unless it is a value by arm."""
    if len(place) != 3 or place[0] != "outcomes" or trial.has("factors"):
        return []
    if place[2] in EFFECT_KEYS:
        return trial.arms[1:]
    has_effect = any(trial.has(*place[:2], key) for key in EFFECT_KEYS)
    return [] if place[2] not in LOCATIONS else trial.arms[:1] if has_effect else trial.arms


def value_label(trial: TrialTable, place: Place, position: int | None) -> str:
    """For one value, which may be an arm's, shown away from its part of the trial."""
    if place == ("size",):
        unit = "Clusters" if trial.has("clusters") else "Participants"
        group = "sequence" if trial.has("schedule") else "arm"
        group = "clustered arm" if trial.has("clusters", "arms") else group
        return f"{unit} in the smallest {group}" if trial.has("allocation") else f"{unit} per {group}"
    label, arms = key_label(place), arms_of(trial, place)
    if place == ("clusters", "size") and trial.has("clusters", "subclusters"):
        label = "Participants per subcluster"
    if place == ("clusters", "size") and trial.get("clusters", "sampling") == "cross_sectional":
        label += " each time"
    is_only_effect = len(arms) == 1 and place[-1] in EFFECT_KEYS
    if arms and not is_only_effect and (position is not None or len(arms) == 1):
        label += f" on {arms[min(position or 0, len(arms) - 1)]}"
    if place[0] == "outcomes" and len(trial.names("outcomes")) > 1:
        label += f" ({trial.get(*place[:2], 'label') or place[1]})"
    return label
