"""A small sound problem, for tests to spoil one part of."""

import copy

from hypothesis import settings

from ssd_core.problem.checks import build_problem
from ssd_core.problem.sources import read_simulator

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)

SOURCE = '''
def simulate(rng, k: int, m, effect=0.3, icc=0.05, visits=2, test="t", adjust=False):
    """
    k [2, inf): Clusters per arm.
    icc [0, 1): Intracluster correlation.
    test {t, z}: Test.
    """
'''
TABLE = {
    "simulator": "trial.py",
    "design": {
        "k": {"type": "integer", "low": 5, "high": 60},
        "m": {"type": "integer", "low": 5, "high": 50},
    },
    "assumptions": {"icc": 0.1},
    "hypotheses": {"alternative": {"effect": 0.4}, "null": {"effect": 0.0}},
    "objectives": {"participants": {"formula": "2 * k * m"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}},
}


def table_with(changes):
    """Each change is keyed by a path, such as "design/k/low". None removes what is there."""
    table = copy.deepcopy(TABLE)
    for path, value in changes.items():
        *parents, key = path.split("/")
        parent = table
        for name in parents:
            parent = parent.setdefault(name, {})
        if value is None:
            del parent[key]
        else:
            parent[key] = value
    return table


def problem_with(changes=None, source=SOURCE):
    return build_problem(table_with(changes or {}), read_simulator("trial.py", source))
