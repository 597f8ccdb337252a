"""What came of one run."""

from dataclasses import dataclass, field

from zakai.errors import ZakaiError
from zakai.estimate import Array, Estimate
from zakai.fitted import Fitted
from zakai.plans.runs.run import Run
from zakai.plans.studies.findings import Findings


@dataclass(frozen=True)
class StepBias:
    """What the step adds to Monte Carlo's final figures: the log mass, then each state's mean."""

    value: Array
    error: Array


@dataclass
class Outcome:
    """Filled in as the run goes, so that one which fails or is cut short keeps what it has."""

    run: Run  # with its grid and every choice made, once they are
    estimates: dict[str, Estimate] = field(default_factory=dict)
    paths_done: int = 0
    path_seconds: float = 0.0  # on one core
    step_bias: StepBias | None = None
    findings: Findings | None = None
    fitted: Fitted | None = None  # shared by the series of one fit
    warnings: list[str] = field(default_factory=list)
    error: ZakaiError | None = None  # what stopped it
