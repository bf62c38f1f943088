"""How far a constraint's standard deviations are widened, so that the stated confidence is true.

A surrogate's own deviations take its kernel as known and the design as given. The front is neither:
its designs are picked for looking good. The allowances are shares of a standard deviation, set so
that benchmark problems with exact answers keep their stated confidence.
"""

import numpy as np

from ssd_core.problem.model import Problem

# A front sits right on a lone constraint's limit. With several, a design seldom sits on them all.
ALONE, AMONG_SEVERAL = 0.12, 0.04
# With one objective the search returns to one boundary design until it passes, and nothing dilutes a miss.
FOR_SOLE_ANSWER = 0.25
FOR_CHOICE = 0.15
FOR_EXTRAPOLATION = 0.4
_NEAR_LIMIT = 0.25  # on the latent scale
_ENOUGH_NEAR_LIMIT = 0.5  # a search that aimed at this limit leaves more of its simulations there


def deviation_factor(problem: Problem, margins: np.ndarray, simulations: np.ndarray) -> float:
    """The factor for one constraint, given the fitted margin and the simulations at each design."""
    constraints = len(problem.simulated_constraints)
    # Along a parameter that neither a limit nor the trade-off pins down, the search can follow errors.
    spare = max(len(problem.free_parameters) - constraints - (len(problem.objectives) - 1), 0)
    # After a limit is revised, the front rests on the trend rather than on simulations beside it.
    near = float(np.average(np.abs(margins) < _NEAR_LIMIT, weights=simulations))
    return (
        1
        + (ALONE if constraints == 1 else AMONG_SEVERAL)
        + FOR_SOLE_ANSWER * (len(problem.objectives) == 1)
        + FOR_CHOICE * spare**0.5
        + FOR_EXTRAPOLATION * max(1 - near / _ENOUGH_NEAR_LIMIT, 0)
    )
