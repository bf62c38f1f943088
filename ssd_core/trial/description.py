"""What a [trial] table says of itself: its arguments and its kind."""

from ssd_core.scripts.simulator import UNDER_NULL, Argument, Description, Interval
from ssd_core.trial.reader import CORRELATION, NOT_NEGATIVE, OPEN_UNIT, POSITIVE, SHARE
from ssd_core.trial.spec.fields import formulas
from ssd_core.trial.spec.tests import ANALYSES
from ssd_core.trial.spec.trial import TrialSpec

_OUTCOMES = {"binary": "Binary", "count": "Count", "ordinal": "Ordinal", "time_to_event": "Time to event"}
# What an argument may be, if it is by itself the value of one of these keys.
_RANGES = {
    POSITIVE: (
        *("size", "total", "events", "allocation", "sd", "residual_sd", "cv", "residual_cv", "log_sd"),
        *("median", "rate", "hazard", "ratio", "odds_ratio", "hazard_ratio", "follow_up", "duration"),
    ),
    NOT_NEGATIVE: ("dispersion", "size_cv", "delay", "cluster_sd", "subcluster_sd", "person_sd", "slope_sd"),
    SHARE: ("icc", "subcluster_icc", "share", "dropout", "cure", "zeros"),
    OPEN_UNIT: ("probability", "survival", "level", "posterior", "power"),
    CORRELATION: ("correlations", "constant", "decay", "slope_correlation"),
}


def arguments_of(spec: TrialSpec) -> dict[str, Argument]:
    ranges: dict[str, Interval] = {}
    for place, text in formulas(spec):
        key = place[-2] if place[-2:-1] in (("correlations",), ("coefficients",)) else place[-1]
        ranges |= {text.strip(): allowed for allowed, keys in _RANGES.items() if key in keys}
    arguments = {
        name: Argument(
            name,
            label=spec.labels.get(name, ""),
            allowed=ranges.get(name, Interval()),
            choices=spec.choices.get(name, ()),
        )
        for name in spec.arguments
    }
    null = Argument(
        UNDER_NULL,
        required=False,
        declared_type="bool",
        label="Under the null hypothesis",
        help="Every tested effect is nil, or at the margin if there is one.",
    )
    return arguments | {UNDER_NULL: null}


def describe(spec: TrialSpec) -> Description:
    kinds = {_OUTCOMES.get(outcome.type, "Continuous") for outcome in spec.outcomes.values()}
    analyses = dict.fromkeys(ANALYSES[test.analysis] for test in spec.tests.values())
    analysis = (", or " if spec.choices else "; ").join(analyses)
    return Description(
        title="Composed trial",
        model=spec.summary,
        analysis=f"{analysis[:1].upper()}{analysis[1:]}.",
        design=_design(spec),
        outcome=kinds.pop() if len(kinds) == 1 else "Mixed",
    )


def _design(spec: TrialSpec) -> str:
    if spec.looks or spec.reestimation:
        return "Multi-stage"
    if spec.schedule:
        return "Stepped wedge" if spec.schedule.stepped_wedge else "Crossover"
    if spec.clusters is None:
        return "Individually randomised"
    if spec.clusters.arms:
        return "Partially nested"
    return "Cluster" if spec.clusters.subclusters is None else "Multilevel"
