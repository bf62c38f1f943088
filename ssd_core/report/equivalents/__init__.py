"""Each coded built-in as a composed trial, from which it takes its words, diagrams and formula.

Nothing here is simulated. Where the code does what no composed trial does, its own words are given.
"""

from collections.abc import Callable
from types import SimpleNamespace as Values

from ssd_core.report.equivalents import clusters, individual, pace
from ssd_core.report.equivalents.table import Equivalent

EQUIVALENTS: dict[str, Callable[[Values], Equivalent]] = {
    "assurance": individual.assurance,
    "cluster_binary": clusters.cluster_binary,
    "cluster_continuous": clusters.cluster_continuous,
    "cluster_crossover": clusters.cluster_crossover,
    "cluster_lme4": clusters.cluster_lme4,
    "pace_clustering": pace.pace_clustering,
    "pace_coprimary": pace.pace_coprimary,
    "pace_pilot": pace.pace_pilot,
    "partially_nested": clusters.partially_nested,
    "simon_two_stage": individual.simon_two_stage,
    "stepped_wedge": clusters.stepped_wedge,
    "three_level": clusters.three_level,
    "time_to_event": individual.time_to_event,
    "two_arm_binary": individual.two_arm_binary,
    "two_arm_continuous": individual.two_arm_continuous,
    "two_stage": individual.two_stage,
}
