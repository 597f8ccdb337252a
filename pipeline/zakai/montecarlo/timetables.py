"""A problem's timetable, blind or guided."""

from collections.abc import Sequence

from zakai.montecarlo.backend.codegen.kernel import Kernel
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.schedule.timetable import Forecast, Timetable
from zakai.montecarlo.proposals.guided.look_ahead import steering_for
from zakai.problem.problem import Problem


def timetable_for(
    problem: Problem, steps: Steps, scheme: str, forecasts: Sequence[Forecast] | None = None
) -> Timetable:
    """Guided if the problem has a guide."""
    guide = problem.guide
    steering = steering_for(problem, guide, steps, scheme) if guide and not guide.is_local else None
    return Timetable(problem, Kernel.of(problem, scheme), steps, forecasts, steering)
