"""How many trials to simulate at once: enough to be quick, and few enough to keep memory small."""

from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.reader import Reader

_MEASUREMENTS_AT_ONCE = 150_000  # about what the processor's cache holds
_NUMBERS_AT_ONCE = 2_000_000
_MOST_NUMBERS = 30_000_000


def trials_at_once(trial: Reader, layout: Layout, criteria: list[Criterion]) -> int:
    measurements = layout.rows(layout.units).sum() * len(layout.times)
    count = _MEASUREMENTS_AT_ONCE / measurements
    for criterion in criteria:
        numbers = _largest_array(criterion, measurements)
        if numbers > _MOST_NUMBERS:
            raise trial["tests"][criterion.name].mistake(
                "analysis",
                "With so many people, visits or periods, and terms, this model would need too much memory. "
                "Lower one of them, or use a simpler analysis such as gee or cluster_means.",
            )
        if criterion.analysis.name in ("mixed", "mmrm"):
            count *= 4 / len(criteria) ** 0.5  # their many small steps cost more than the cache saves
        count = min(count, _NUMBERS_AT_ONCE / numbers)
    return int(min(max(count, 1), 1000))


def _largest_array(criterion: Criterion, measurements: float) -> float:
    """Roughly, for one trial."""
    analysis, layout = criterion.analysis, criterion.analysis.layout
    columns, occasions, units = (
        criterion.design.contrasts.shape[1] + 1,
        analysis.timing.count,
        layout.units.sum(),
    )
    is_linear, by_person = (
        analysis.family == "gaussian",
        analysis.name == "mmrm" or "person" in analysis.random,
    )
    sizes = [measurements]
    if criterion.design.loadings or analysis.name == "cox" or analysis.has_unit_effects or not is_linear:
        sizes.append(measurements * columns)
    if analysis.name == "gee":
        sizes.append((measurements / occasions if criterion.design.loadings else units) * columns**2)
    if analysis.name in ("mixed", "mmrm"):
        varies = {"cluster_period", "cluster_decay", "cluster_slope"}.intersection(analysis.random)
        effects = occasions if varies else 1
        points = 5 + (
            occasions**2 / 2 if analysis.name == "mmrm" and analysis.test.covariance != "ar1" else 2
        )
        groups = units * layout.clustering.subclusters if layout.has_clusters else 1
        patterns = _patterns(layout, occasions)
        if is_linear:
            sizes += [points * groups * effects * (columns + effects), points * columns**2]
        else:
            sizes.append(measurements * (effects + 1) * (effects + 1 if by_person else 1))
        if is_linear and by_person:
            sizes += [patterns * (occasions * columns) ** 2, patterns * groups * occasions * columns]
    return max(sizes)


def _patterns(layout: Layout, occasions: int) -> float:
    """Roughly how many different sets of occasions people are measured at."""
    if not layout.clustering.turnover:
        return occasions if layout.dropout.lost.any() else len({tuple(row) for row in layout.measured})
    places = layout.units @ layout.clustering.size * layout.clustering.subclusters
    missed = places * occasions * layout.dropout.lost.mean()
    return min(occasions**2 / 2 + missed, 2**occasions)
