"""The ways of choosing what to simulate, and what to report."""

from typing import Literal

import numpy as np

from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.methods.adaptive import Adaptive
from ssd_core.search.methods.fixed import FixedDesigns
from ssd_core.search.methods.protocol import Method
from ssd_core.search.methods.published import Published
from ssd_core.search.model import Model

MethodName = Literal["adaptive", "published", "fixed"]
METHODS: dict[MethodName, Method] = {
    "adaptive": Adaptive(),
    "published": Published(),
    "fixed": FixedDesigns(),
}


def front_of(method: Method, model: Model[Surrogate], thorough: bool = True) -> np.ndarray:
    """Sorted by its objectives."""
    if not model.ready:
        return np.zeros((0, len(model.problem.parameters)))
    designs = method.front(model, thorough)
    return designs[np.lexsort(model.shown_objectives(designs).T[::-1])]
