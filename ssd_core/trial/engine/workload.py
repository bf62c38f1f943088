"""How many trials to simulate at once: enough to be quick, and few enough to keep memory small."""

from ssd_core.trial.engine.decisions.criterion import Criterion
from ssd_core.trial.engine.layout.layout import Layout
from ssd_core.trial.reader import Reader

_MEASUREMENTS_AT_ONCE = 150_000  # about what the processor's cache holds
_NUMBERS_AT_ONCE = 2_000_000
_MOST_NUMBERS = 30_000_000


def trials_at_once(trial: Reader, layout: Layout, criteria: list[Criterion]) -> int:
    measurements = layout.rows(layout.units).sum() * len(layout.times)
    count = _MEASUREMENTS_AT_ONCE / measurements
    for criterion in criteria:
        numbers = criterion.analysis.largest_array(criterion.design, measurements)
        if numbers > _MOST_NUMBERS:
            raise trial["tests"][criterion.name].mistake(
                "analysis",
                "With so many people, visits or periods, and terms, this model would need too much memory. "
                "Lower one of them, or use a simpler analysis with no random effects.",
            )
        if criterion.analysis.is_iterative:
            count *= 4 / len(criteria) ** 0.5  # their many small steps cost more than the cache saves
        count = min(count, _NUMBERS_AT_ONCE / numbers)
    return int(min(max(count, 1), 1000))
