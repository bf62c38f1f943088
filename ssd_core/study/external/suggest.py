"""The next designs to simulate, for someone who runs the simulations elsewhere."""

from collections import Counter

import pandas as pd

from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Design
from ssd_core.search.methods.adaptive import Adaptive
from ssd_core.search.methods.protocol import Proposal, SearchState
from ssd_core.study.columns import design_columns
from ssd_core.study.external.result_rows import outputs_under
from ssd_core.study.results import Results
from ssd_core.study.settings import MAX_DESIGNS_PER_ROUND, check_simulations

DEFAULT_COUNT = 20
_FEWEST_SIMULATIONS = 100  # a trip to another program is not worth less
_ATTEMPTS = 8


def suggest(results: Results, count: int = DEFAULT_COUNT, simulations: int | None = None) -> pd.DataFrame:
    """A table to fill in and import. The batch number tells a new run from a file imported twice."""
    if not 1 <= count <= MAX_DESIGNS_PER_ROUND:
        raise InputError(f"Ask for between 1 and {MAX_DESIGNS_PER_ROUND} designs, not {count}.")
    problem, rows = results.problem, _next_runs(results, count)
    designs = design_columns(problem, [design for design, _ in rows])
    table = pd.DataFrame({name: designs[name] for name in problem.parameters})
    table["hypothesis"] = [hypothesis for _, hypothesis in rows]
    sizes = [max(size, _FEWEST_SIMULATIONS) for size in rows.values()]
    table["simulations"] = sizes if simulations is None else check_simulations(simulations)
    table[_result_columns(results)] = None
    table["batch"] = len(results.batches) + 1
    return table


def _next_runs(results: Results, count: int) -> dict[tuple[Design, str], int]:
    pending: list[Proposal] = []
    sizes: Counter[tuple[Design, str]] = Counter()
    known, settings = results.ledger.in_use, results.settings
    for _ in range(_ATTEMPTS):
        budget = max(results.budget, 2 * known + 1000 * count * _ATTEMPTS)
        situation = SearchState(
            results.problem, results.estimates, budget, known + len(pending), pending, settings.seed, count
        )
        for proposal in Adaptive().plan(situation).proposals:
            place = proposal.design, proposal.hypothesis
            if place in sizes or len(sizes) < count:
                sizes[place] = max(sizes[place], proposal.simulations)
                pending.append(Proposal(*place, max(proposal.simulations, _FEWEST_SIMULATIONS)))
        if len(sizes) == count:
            break
    return sizes


def _result_columns(results: Results) -> list[str]:
    problem = results.problem
    rates = {each.output for each in problem.simulated_constraints.values() if 0 < each.limit < 1}
    outputs = list(dict.fromkeys(quantity.output for quantity in problem.quantities))
    if rates >= set(outputs) and all(
        len(outputs_under(problem, name)) == 1 for name in problem.searched_hypotheses
    ):
        return ["successes"]
    return [
        name
        for output in outputs
        for name in ([f"{output}_successes"] if output in rates else [output, f"{output}_sd"])
    ]
