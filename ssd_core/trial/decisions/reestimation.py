"""Re-estimating the size part of the way through. A size is a multiple of the planned one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ssd_core.scripts.simulator import Interval
from ssd_core.trial.analyses.estimate import Estimate
from ssd_core.trial.analyses.sample import select
from ssd_core.trial.data import Data
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.decisions.looks import Looks
from ssd_core.trial.layout.layout import MAX_PEOPLE, rounded_up
from ssd_core.trial.reader import ANY, OPEN_UNIT, POSITIVE, SHARE, Reader


@dataclass(frozen=True)
class Reestimation:
    is_blinded: bool
    planned: float  # units in the first arm, or events
    after: float
    smallest: float
    largest: float
    power: float
    distances: tuple[float, ...]  # from each null value to the effect planned for; none for the interim one
    is_ratio: bool
    promising_from: float
    is_weighted: bool
    grows_if_unfavourable: bool

    def blinded_size(self, criterion: Criterion, data: Data, bound: float) -> np.ndarray:
        """By the usual formula, with the variance of the units' outcomes when arm is ignored."""
        analysis = criterion.analysis
        sample = select(analysis, data)
        at = np.flatnonzero(analysis.timing.target)
        present = sample.weight[..., at] > 0
        totals, exposure = (
            sample.units.total((each * present).sum(axis=2))
            for each in (sample.value[..., at], sample.exposure)
        )
        has_data = np.broadcast_to(exposure > 0, totals.shape)
        values = totals / np.maximum(exposure, 1e-300)
        mean = values.mean(axis=1, where=has_data)
        variance = (has_data * (values - mean[:, None]) ** 2).sum(axis=1) / (has_data.sum(axis=1) - 1)
        if self.is_ratio and not (
            analysis.takes_logs or (analysis.name == "cluster_means" and analysis.scale == "ratio")
        ):
            variance = variance / mean**2
        entered = data.people.units.total(data.people.enrolled) > 0
        retained = has_data.sum(axis=1) / entered.sum(axis=1)
        spread = (analysis.contrasts.weights**2 / analysis.layout.planned).sum(axis=1).max()
        return self._allowed(self._precision(bound) * variance * spread / retained)

    def _precision(self, bound: float) -> float:
        """The 1 / se^2 that gives the power. Two one-sided tests fail if either does:

        power = 1 - sum over the margins of Phi(bound - distance / se).
        """
        distances = np.array(self.distances)
        if len(distances) == 1:
            return (bound + special.ndtri(self.power)) ** 2 / distances[0] ** 2
        most = 1.01 * (bound + special.ndtri((1 + self.power) / 2)) / distances.min()
        return (
            optimize.brentq(
                lambda root: 1 - special.ndtr(bound - distances * root).sum() - self.power, 0, most
            )
            ** 2
        )

    def unblinded_size(self, score: np.ndarray, estimate: Estimate, bound: float) -> np.ndarray:
        """That which brings the best comparison's conditional power up to the target, if it is promising."""
        rest = 1 - self.after
        drift = (
            self.distances[0] / (estimate.se * self.after**0.5) if self.distances else score / self.after**0.5
        )
        needed = (bound - score * self.after**0.5) / rest**0.5
        is_promising = (drift > 0) & (special.ndtr(drift * rest**0.5 - needed) >= self.promising_from)
        more = (np.maximum(needed + special.ndtri(self.power), 0) / drift) ** 2
        otherwise = np.where(self.grows_if_unfavourable & (drift <= 0), self.largest, np.nan)
        return self._allowed(np.fmin.reduce(np.where(is_promising, self.after + more, otherwise), axis=1))

    def weighted(self, interim: np.ndarray, final: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Cui, Hung and Wang's statistic: the later data keep the weight that was planned for them."""
        size = size[:, None, None]
        later = (final * size**0.5 - interim * self.after**0.5) / (size - self.after) ** 0.5
        return np.where(size == 1, final, interim * self.after**0.5 + later * (1 - self.after) ** 0.5)

    def _allowed(self, size: np.ndarray) -> np.ndarray:
        size = np.clip(np.nan_to_num(size, nan=1), self.smallest, self.largest)
        return np.minimum(rounded_up(size * self.planned) / self.planned, self.largest)


def read_largest(reestimation: Reader, planned: float) -> float:
    largest = reestimation.number("largest", Interval(1, MAX_PEOPLE))
    if largest < planned:
        raise reestimation.mistake(
            "largest", f"It must be at least the planned {planned:g}, not {largest:g}."
        )
    return largest / planned


def read_reestimation(
    reader: Reader, planned: float, criterion: Criterion, looks: Looks
) -> tuple[Reestimation, Looks]:
    """Also gives the looks, with one added if conditional power needs it."""
    stated, is_blinded = reader.table, reader.table.method == "blinded"
    _check_combination(reader, criterion, looks)
    after = reader.number("after", Interval(2, planned, includes_high=is_blinded)) / planned
    if is_blinded:
        if (
            looks.count > 1
            and after > looks.fractions[0] * reader.number("smallest", POSITIVE, planned) / planned + 1e-9
        ):
            raise reader.mistake(
                "after", "Blinded re-estimation must come no later than the first look. Lower it."
            )
    elif looks.count > 1:
        if stated.after is not None:
            raise reader.mistake(
                "after", "Conditional power is worked out at the last interim look. Remove this."
            )
        after = looks.fractions[-2]
    elif stated.after is None:
        raise reader.mistake("after", "Give the size, or number of events, at which to re-estimate.")
    else:
        looks = replace(looks, fractions=(after, 1.0))
    largest = read_largest(reader, planned)
    smallest = (
        reader.number("smallest", Interval(after * planned - 1e-9, largest * planned + 1e-9), planned)
        / planned
    )
    return Reestimation(
        is_blinded=is_blinded,
        planned=planned,
        after=after,
        smallest=smallest,
        largest=largest,
        power=reader.number("power", OPEN_UNIT),
        distances=_distances(reader, criterion),
        is_ratio=stated.ratio is not None,
        promising_from=reader.number("promising_from", SHARE, default=0),
        is_weighted=not is_blinded and stated.final_test != "conventional",
        grows_if_unfavourable=stated.if_unfavourable == "largest",
    ), looks


def _distances(reader: Reader, criterion: Criterion) -> tuple[float, ...]:
    analysis, stated = criterion.analysis, reader.table
    if not (given := stated.given("difference", "ratio")):
        return ()
    is_ratio = given == ["ratio"]
    # Blinded, a difference or a ratio of means can be planned for, whichever the analysis estimates.
    is_free = stated.method == "blinded" and not analysis.test.margin and not analysis.takes_logs
    is_free &= analysis.name != "cluster_means" or analysis.scale == "difference"
    is_same = is_ratio == (analysis.scale != "difference") and analysis.name != "mann_whitney"
    if not is_free and (not is_same or (stated.method == "blinded" and analysis.scale == "odds_ratio")):
        raise reader.mistake(
            given[0], f"The first test estimates a {analysis.scale}, which this cannot be turned into."
        )
    effect = np.log(reader.number("ratio", POSITIVE)) if is_ratio else reader.number("difference", ANY)
    distances = tuple(abs(effect - margin) for margin in dict.fromkeys(criterion.margins))
    if len(distances) > 1 and not criterion.margins[0] < effect < criterion.margins[1]:
        raise reader.mistake(given[0], "This lies outside the margins, where no size is enough. Change it.")
    if not min(distances):
        raise reader.mistake(given[0], "This is the null value, for which no size is enough. Change it.")
    return distances


def _check_combination(reader: Reader, criterion: Criterion, looks: Looks) -> None:
    analysis, layout = criterion.analysis, criterion.analysis.layout
    end = layout.spec.end
    is_blinded = reader.table.method == "blinded"
    obstacles = {
        "looks by the calendar. Give fractions alone": looks.times,
        "a cluster schedule. Use looks without it": layout.has_schedule and layout.has_clusters,
        "clusters that recruit together. Use in_turn": layout.clustering.recruit == "together",
        "an end at a fixed time. End by events or follow_up": end and end.events is None,
        "an overall test. Compare arms": criterion.is_overall,
        "equivalence, by conditional power. Use blinded": not is_blinded
        and analysis.test.aim == "equivalence",
        "a time to event, blinded. End by events, or use conditional_power": (
            is_blinded and (end or analysis.outcome_type == "time_to_event")
        ),
        "crossovers, slopes or clusters in one arm, blinded. Use conditional_power": (
            is_blinded
            and (layout.has_schedule or layout.is_partly_clustered or analysis.timing.model == "slope")
        ),
        "subgroup interactions, blinded. Use conditional_power": is_blinded
        and analysis.test.interaction_with,
    }
    for text, applies in obstacles.items():
        if applies:
            raise reader.mistake("", f"Re-estimation does not support {text}.")
