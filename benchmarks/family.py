"""A family of problems with exact answers, with effects, limits and bounds drawn at random.

The priors were tuned on the even numbers. The manual's figures come from the odd ones.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.scoring import PROBLEMS, Benchmark
from ssd_core.problem.file import problem_from_table

KINDS = (
    "allocation",
    "cluster",
    "therapists",
    "three_level",
    "stepped_wedge",
    "survival",
    "assurance",
    "exact_binomial",
    "ignored_clustering",
    "futility_stop",
)


def member(kind: str, number: int) -> Benchmark:
    rng = np.random.default_rng([KINDS.index(kind), number])
    effect, icc, spread = rng.uniform(0.3, 0.5), rng.uniform(0.02, 0.1), rng.uniform(0.7, 1.6)
    arm = 21 / effect**2  # roughly, for 90% power with no clustering

    def count(low: float, high: float, step: int = 1) -> dict[str, Any]:
        high *= rng.uniform(1, 1.6)
        return {
            "type": "integer",
            "low": round(low),
            "high": round(low) + step * round((high - low) / step),
            "step": step,
        }

    def real(low: float, high: float, step: float) -> dict[str, Any]:
        return {"type": "real", "low": low, "high": high, "step": step}

    design, assumptions, objectives = {
        "allocation": (
            {"n": count(arm / 5, 2 * arm), "ratio": real(0.5, 3, 0.1)},
            {"spread": spread},
            ["n * (1 + ratio)", "n"],
        ),
        "cluster": ({"k": count(4, 50), "m": count(3, 60)}, {"icc": icc}, ["2 * k * m", "2 * k"]),
        "therapists": ({"n": count(arm / 2, 3 * arm), "k": count(3, 30)}, {"icc": icc}, ["2 * n", "k"]),
        "three_level": (
            {"k": count(4, 30), "j": count(2, 6), "m": count(2, 15)},
            {"icc": icc},
            ["2 * k * j * m", "2 * k"],
        ),
        "stepped_wedge": (
            {"k": count(1, 8), "steps": count(2, 6), "m": count(3, 30)},
            {"icc": icc},
            ["k * steps * (steps + 1) * m", "k * steps"],
        ),
        "survival": (
            {"n": count(arm / 2, 4 * arm), "months": count(6, 40)},
            {"median": 14 * spread},
            ["2 * n", "months"],
        ),
        "assurance": (
            {"n": count(arm / 4, 3 * arm), "visits": count(1, 6)},
            {"spread": spread},
            ["2 * n", "2 * n * visits"],
        ),
        "exact_binomial": (
            {"n": count(12, 140), "months": count(3, 18)},
            {"control": 3 * icc + 0.05},
            ["n", "months"],
        ),
        "ignored_clustering": (
            {"k": count(4, 35), "m": count(2, 25), "critical": real(1.5, 3.3, 0.02)},
            {"icc": icc / 2},
            ["2 * k * m", "2 * k"],
        ),
        "futility_stop": (
            {
                "n1": count(arm / 6, arm / 2, 2),
                "n2": count(arm / 6, arm, 2),
                "futility": real(-0.5, 1.2, 0.1),
            },
            {},
            ["2 * (n1 + n2)"],
        ),
    }[kind]
    power = {"output": "reject", "hypothesis": "alternative", "at_least": float(rng.choice([0.8, 0.85, 0.9]))}
    table: dict[str, Any] = {
        "simulator": "family.py",
        "design": design,
        "assumptions": {"kind": kind, **assumptions},
        "hypotheses": {"alternative": {"effect": effect}, "null": {"effect": 0.0}},
        "objectives": {f"objective_{index}": {"formula": each} for index, each in enumerate(objectives)},
        "constraints": {"power": power},
    }
    if kind == "ignored_clustering":
        table["constraints"]["type_1_error"] = {"output": "reject", "hypothesis": "null", "at_most": 0.05}
    if kind == "futility_stop":
        table["objectives"]["expected_size"] = {"output": "recruited", "hypothesis": "null"}
    return Benchmark(problem_from_table(table, PROBLEMS))


def benchmarks_for(name: str, seeds: range) -> Iterator[tuple[Benchmark, int]]:
    """A problem file's benchmark with each seed, or a new held-out member of a kind for each."""
    if name in KINDS:
        yield from ((member(name, 2 * seed + 1), seed) for seed in seeds)
    else:
        benchmark = Benchmark(PROBLEMS / f"{name}.toml")
        yield from ((benchmark, seed) for seed in seeds)
