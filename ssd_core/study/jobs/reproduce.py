"""Rerun a bundle's confirmation, and compare."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from ssd_core import trial
from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.wording import number
from ssd_core.problem.corrections import Corrected, corrected_text
from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.scripts.released import faults_of
from ssd_core.scripts.trial_calls import trials_called
from ssd_core.simulation.batches import CONFIRMATION
from ssd_core.simulation.workers import Machine
from ssd_core.study.external.bundle import Bundle, versions
from ssd_core.study.jobs.check import simulate_once
from ssd_core.study.settings import check_simulations
from ssd_core.study.storage.records import Run

Verdict = Literal["identical", "within Monte Carlo error", "different"]
_VERDICTS: tuple[Verdict, ...] = ("identical", "within Monte Carlo error", "different")
_FALSE_ALARMS = 0.01  # the chance that sound reruns on other random numbers are called different


@dataclass(frozen=True)
class Reproduction:
    verdict: Verdict
    lines: list[str]


def reproduce(bundle: Bundle, machine: Machine, progress: bool = True) -> Reproduction:
    problem, recorded = bundle.problem, bundle.manifest.confirmations
    runs = {}
    for each in recorded:
        if each.hypothesis not in problem.every_case:
            raise InputError(
                f"The bundle's files disagree. {unknown('hypothesis', each.hypothesis, problem.hypotheses)}"
            )
        for seed, position, size in each.batches:
            run = Run(
                problem.design_from(each.design),
                each.hypothesis,
                CONFIRMATION,
                position,
                check_simulations(size),
                study_seed=seed,
            )
            runs[run.design, run.hypothesis, position] = run
    ledger = simulate_once(problem, list(runs.values()), machine, progress)
    fresh: dict[tuple, Estimate] = {
        (each.design, each.hypothesis): each for each in ledger.estimates_from(CONFIRMATION)
    }
    threshold = -special.ndtri(_FALSE_ALARMS / 4 / max(sum(len(each.sums) for each in recorded), 1))
    verdicts: list[Verdict] = []
    lines = []
    for each in recorded:
        design = problem.design_from(each.design)
        for output, before in each.sums.items():
            now = fresh[design, each.hypothesis].tally(output) if each.batches else Tally()
            verdicts.append(compare(before, now, threshold))
            lines.append(
                f"{problem.describe(design)}, {output} under {each.hypothesis}: recorded "
                f"{number(before.mean, 5)}, "
                f"now {number(now.mean, 5)}"
            )
    for name in bundle.altered:
        lines.append(f"{name} has been changed since the bundle was made.")
        verdicts += ["different"] * name.endswith(".csv")  # its figures are not those that were rerun
    lines += _changes_since(bundle)
    return Reproduction(max(verdicts, key=_VERDICTS.index, default="different"), lines)


def _changes_since(bundle: Bundle) -> Iterator[str]:
    manifest, problem, simulator = bundle.manifest, bundle.problem, bundle.problem.simulator
    for name, then in manifest.versions.items():
        if versions().get(name, then) != then:
            yield f"{name} was {then}, and is {versions()[name]} here."
    if manifest.draws != trial.DRAWS and (simulator.trial or trials_called(simulator)):
        yield "This version may draw other numbers from a seed, so expect agreement within Monte Carlo error."
    if bundle.mistake:
        yield f"Its problem fails a check of this Trialfront, so do not rely on it:\n{bundle.mistake}"
    since = [each for each in problem.corrections if each.name not in manifest.corrections]
    for each in manifest.confirmations:
        faults = faults_of(
            simulator.digest, problem.arguments(problem.design_from(each.design), each.hypothesis)
        )
        since += [Corrected(fault.built_in, fault.words, False) for fault in faults]
    if since := list(dict.fromkeys(since)):
        yield (
            f"Trialfront has been corrected since this bundle was made. {corrected_text(since)} "
            "Do not rely on the recorded figures: ask for the answer again."
        )


def compare(before: Tally, now: Tally, threshold: float) -> Verdict:
    if (before.count, before.failures) == (now.count, now.failures) and math.isclose(
        before.total, now.total, rel_tol=1e-9, abs_tol=1e-9
    ):
        return "identical"
    if not before.count or not now.count:
        return "different"
    scores = [_rates_score(before.failures, before.simulations, now.failures, now.simulations)]
    if before.binary and now.binary:
        scores.append(_rates_score(before.total, before.count, now.total, now.count))
    else:
        variance = sum(each.squared_deviations / each.count**2 for each in (before, now))
        scores.append(abs(before.mean - now.mean) / max(math.sqrt(variance), 1e-300))
    return "within Monte Carlo error" if max(scores) < threshold else "different"


def _rates_score(events: float, trials: int, other_events: float, other_trials: int) -> float:
    pooled = (events + other_events) / (trials + other_trials)
    error = np.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / other_trials))
    return float(abs(events / trials - other_events / other_trials) / error) if error else 0.0
