"""Trials of several kinds whose operating characteristics have a formula, for `benchmarks.family`."""

from typing import Any

import numpy as np
from scipy import special, stats

Exact = dict[str, np.ndarray]


def simulate_batch(rng: np.random.Generator, size: int, kind: str, **arguments: Any) -> Exact:
    rates = exact(kind, **{name: np.array([value]) for name, value in arguments.items()})
    outputs = {"reject": rng.random(size) < rates["reject"]}
    if "recruited" in rates:
        first, second = 2 * arguments["n1"], 2 * arguments["n2"]
        outputs["recruited"] = first + second * (rng.random(size) < (rates["recruited"] - first) / second)
    return outputs


def exact(kind: str, **arguments: Any) -> Exact:
    result = globals()[kind](**arguments)
    return result if isinstance(result, dict) else {"reject": result}


def t_power(shift: Any, df: Any, level: Any = 0.025) -> Any:
    return 1 - np.nan_to_num(special.nctdtr(df, shift, -special.stdtrit(df, level)))


def allocation(n: Any, ratio: Any, effect: Any, spread: Any) -> Any:
    return t_power(effect / np.sqrt((spread + 1 / ratio) / n), n * (1 + ratio) - 2)


def cluster(k: Any, m: Any, effect: Any, icc: Any) -> Any:
    return t_power(effect / np.sqrt(2 * (icc + (1 - icc) / m) / k), 2 * k - 2)


def therapists(n: Any, k: Any, effect: Any, icc: Any) -> Any:
    between, within = icc / k + (1 - icc) / n, (1 - icc) / n
    return t_power(effect / np.sqrt(between + within), (between + within) ** 2 / (between**2 / (k - 1)))


def three_level(k: Any, j: Any, m: Any, effect: Any, icc: Any) -> Any:
    return t_power(effect / np.sqrt(2 * (icc / 2 + (icc + (1 - 1.5 * icc) / m) / j) / k), 2 * k - 2)


def stepped_wedge(k: Any, steps: Any, m: Any, effect: Any, icc: Any) -> Any:
    """Woertman and colleagues' design effect, with k clusters at each step."""
    inflation = (1 + icc * (steps * m + m - 1)) / (1 + icc * (steps * m / 2 + m - 1))
    variance = 4 * inflation * 3 * (1 - icc) / (2 * (steps - 1 / steps)) / (k * steps * m)
    return special.ndtr(effect / np.sqrt(variance) - 1.96)


def survival(n: Any, months: Any, effect: Any, median: Any) -> Any:
    events = n * (2 - 0.5 ** (months / median) - 0.5 ** (months * np.exp(-effect) / median))
    return special.ndtr(effect * np.sqrt(events) / 2 - 1.96)


def assurance(n: Any, visits: Any, effect: Any, spread: Any) -> Any:
    error = np.sqrt(2 * (0.4 + 0.6 / visits) / n)
    return special.ndtr((effect - 1.96 * error) / np.hypot(error, spread * effect / 4))


def exact_binomial(n: Any, months: Any, effect: Any, control: Any) -> Any:
    rate = control + 0.6 * effect * (1 - np.exp(-months / 5))
    return stats.binom.sf(stats.binom.isf(0.05, n, control), n, rate)


def ignored_clustering(k: Any, m: Any, critical: Any, effect: Any, icc: Any) -> Any:
    return special.ndtr((effect * np.sqrt(k * m / 2) - critical) / np.sqrt(1 + (m - 1) * icc))


def futility_stop(n1: Any, n2: Any, futility: Any, effect: Any) -> Exact:
    shift = effect * np.sqrt(n1 / 2)
    go_on, reject = special.ndtr(shift - futility), 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(32), strict=True):
        needed = (
            1.96 * np.sqrt(n1 + n2) - np.sqrt(n1) * (shift - special.ndtri(go_on * (node + 1) / 2))
        ) / n2**0.5
        reject = reject + go_on * weight / 2 * special.ndtr(effect * np.sqrt(n2 / 2) - needed)
    return {"reject": reject, "recruited": 2 * (n1 + n2 * go_on)}


def proportions(k: Any, m: Any, effect: Any, control: Any, icc: Any) -> Any:
    variance = (control * (1 - control) + (control + effect) * (1 - control - effect)) * (1 + (m - 1) * icc)
    return special.ndtr(effect / np.sqrt(variance / (k * m)) - 1.96)


def analyses(k: Any, m: Any, analysis: Any, effect: Any, icc: Any) -> Any:
    """A baseline explains half of the clusters' variance, and costs each arm two clusters."""
    adjusted = t_power(effect / np.sqrt(2 * (icc / 2 + (1 - icc) / m) / (k - 2)), 2 * k - 6)
    return np.where(
        analysis == "adjusted", adjusted, cluster(k, m, effect * np.where(analysis == "ranks", 0.95, 1), icc)
    )
