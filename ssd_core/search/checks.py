"""What the surrogates expect of a batch before it is simulated, and how far its result strays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ssd_core.problem.estimates import Tally
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.model import Model

# A search makes hundreds of comparisons; chance alone passes this about once in 150,000.
SURPRISING_SCORE = 4.5
_LEAST_SURPRISING_RATE_GAP = 0.03
_NODES = np.linspace(-7, 7, 141)


@dataclass(frozen=True)
class Forecast:
    """The expected value, with one standard deviation either side. For a mean that includes the noise."""

    name: str
    is_rate: bool
    expected: float
    low: float
    high: float


@dataclass(frozen=True)
class Comparison:
    name: str
    design: tuple[float, ...]
    simulations: int
    is_rate: bool
    expected: float
    observed: float
    score: float  # in standard deviations

    @property
    def is_surprise(self) -> bool:
        matters = not self.is_rate or abs(self.observed - self.expected) > _LEAST_SURPRISING_RATE_GAP
        return matters and abs(self.score) > SURPRISING_SCORE


def forecast(model: Model[Surrogate], proposals: Sequence[Proposal]) -> list[list[Forecast]]:
    problem = model.problem
    designs = np.array([proposal.design for proposal in proposals])
    sizes = np.array([proposal.simulations for proposal in proposals])
    forecasts: list[list[Forecast]] = [[] for _ in proposals]
    for name, surrogate in model.surrogates.items():
        cases = problem.cases[name]
        hypotheses = [
            each.hypothesis if each.hypothesis in cases else next(iter(cases)) for each in proposals
        ]
        mean, deviation = surrogate.under(hypotheses).predict(designs)
        if not (is_rate := surrogate.observed.is_rate):
            deviation = np.sqrt(np.square(deviation) + surrogate.simulation_variance(mean) / sizes)
        values = surrogate.from_latent(mean[:, None] + np.outer(deviation, [0, -1, 1]))
        for own, proposal, row in zip(forecasts, proposals, values.tolist(), strict=True):
            if proposal.hypothesis in cases:
                own.append(Forecast(name, bool(is_rate), *row))
    return forecasts


def compare(forecast: Forecast, design: tuple[float, ...], tally: Tally, direction: int) -> Comparison:
    if is_rate := forecast.is_rate and tally.binary:
        observed = tally.events(direction) / tally.simulations
        score = _binomial_score(forecast, round(tally.events(direction)), tally.simulations)
    else:
        observed = tally.mean
        own_error = np.sqrt(tally.squared_deviations) / tally.count
        score = (observed - forecast.expected) / max((forecast.high - forecast.low) / 2, own_error, 1e-12)
    return Comparison(
        forecast.name, design, tally.simulations, is_rate, forecast.expected, observed, float(score)
    )


def _binomial_score(forecast: Forecast, events: int, trials: int) -> float:
    """The mid-p tail of the count, over the uncertain rate, as a normal score. Sound near 0 and 1."""
    centre, low, high = special.ndtri(
        np.clip([forecast.expected, forecast.low, forecast.high], 1e-4, 1 - 1e-4)
    )
    rates = special.ndtr(centre + (high - low) / 2 * _NODES)
    at_most = special.bdtr(events, trials, rates)
    below = special.bdtr(events - 1, trials, rates) if events else 0
    tail = np.average((at_most + below) / 2, weights=np.exp(-np.square(_NODES) / 2))
    return float(special.ndtri(np.clip(tail, 1e-15, 1 - 1e-15)))
