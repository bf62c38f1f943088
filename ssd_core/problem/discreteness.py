"""What kind of data a simulator draws. With counts alone, its power is probably saw-toothed.

This sets a prior probability and no more, so a look at the source is enough.
"""

import re
from typing import Literal

from ssd_core.scripts.simulator import Simulator
from ssd_core.trial.keys.outcomes import DataType

DataKind = Literal["continuous", "counts", "unknown"]
_COUNT_OUTCOMES = (DataType.BINARY, DataType.COUNT, DataType.ORDINAL)
_COUNTS = re.compile(
    r"(?:\.(?:binomial|multinomial|poisson|hypergeometric)|\b(?:binom|bernoulli|poisson)\.rvs"
    r"|\br(?:binom|multinom|pois|hyper))\s*\("
)
_CONTINUOUS = re.compile(
    r"(?:\.\w*(?:normal|gamma|beta|exponential|weibull)|\bnorm\.rvs|\b\w*r(?:mv)?(?:norm|gamma|beta|exp|weibull))\s*\("
)


def data_kind(simulator: Simulator) -> DataKind:
    if simulator.trial:
        spec = simulator.trial.spec
        if spec.clusters or not any(each.part.data in _COUNT_OUTCOMES for each in spec.outcomes.values()):
            return "continuous"
        return "counts" if len(spec.arm_names) == 1 else "unknown"
    if _CONTINUOUS.search(simulator.source):
        return "continuous"
    return "counts" if _COUNTS.search(simulator.source) else "unknown"
