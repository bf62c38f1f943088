"""How a study is searched. These travel with the study; where it runs does not."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Problem
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.search.methods import METHODS, MethodName
from ssd_core.search.methods.protocol import DESIGNS_PER_ROUND, Method
from ssd_core.simulation.tasks import Limits

MAX_SEED = 2**53 - 1
MAX_DESIGNS_PER_ROUND = 256
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True)

    budget: Annotated[int, Field(ge=1, le=MAX_BUDGET)] | None = None  # None takes the problem's own
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 1
    method: MethodName = "adaptive"
    designs_per_round: Annotated[int, Field(ge=1, le=MAX_DESIGNS_PER_ROUND)] = DESIGNS_PER_ROUND
    time_limit: Positive | None = None  # seconds, each time that the search is started
    stop_when_settled: bool = False
    pause_on_surprise: bool = True
    simulation_seconds: Positive = Limits.seconds
    simulation_megabytes: Positive = Limits.megabytes

    @property
    def limits(self) -> Limits:
        return Limits(self.simulation_seconds, self.simulation_megabytes)

    def budget_for(self, problem: Problem) -> int:
        return self.budget or problem.default_budget

    def method_for(self, problem: Problem) -> Method:
        """Only the adaptive method models a range of assumptions."""
        return METHODS["adaptive" if problem.has_ranges else self.method]

    def changed(self, **changes: Any) -> "Settings":
        try:
            return Settings.model_validate(self.model_dump() | changes)
        except ValidationError as error:
            detail = error.errors()[0]
            name = str(detail["loc"][0]).replace("_", " ")
            raise InputError(
                f"{detail['msg'].replace('Input', f'The {name}')}, not {detail['input']!r}."
            ) from None


def check_simulations(count: int) -> int:
    if isinstance(count, bool) or count != int(count) or not 1 <= count <= MAX_BUDGET:
        raise InputError(f"Give a whole number of simulations between 1 and {MAX_BUDGET:,}, not {count}.")
    return int(count)
