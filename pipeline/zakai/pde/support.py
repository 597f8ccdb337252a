"""Which models the mesh solvers take. Importing this is cheap."""

import sympy as sp

from zakai.model.functions import Absolute, Larger, Stepped
from zakai.model.quantiles import Count
from zakai.model.symbols import T
from zakai.problem.problem import Problem

ORDER = 4  # in the cells and the step together
MOST_STATES = 3
MOST_MARKS = 3


def refusal(problem: Problem) -> str | None:
    """Why no mesh can hold this model, and what can."""
    model, instead = problem.model, "Use monte_carlo, or exact if the model is linear."
    if len(model.states) > MOST_STATES:
        return f"it takes up to {MOST_STATES} states, and the model has {len(model.x)}. {instead}"
    sudden = {
        "jumps": model.jumps,
        "a map": model.map,
        "doses": model.doses,
        "resets": model.resets,
    }
    for name in (name for name in sudden if sudden[name] and len(model.states) > 1):
        return f"it takes {name} in one state only, and the model has {len(model.x)}. {instead}"
    marks = [model.map.marks] if model.map else [jump.marks for jump in model.jumps]
    if any(len(each) > MOST_MARKS for each in marks):
        return f"it takes up to {MOST_MARKS} laws in the size of one jump, or in a map. {instead}"
    if any(jump.change[0].has(Count) for jump in model.jumps):
        return f"it can't take a jump whose size is a count. {instead}"
    return None


def gauge_refusal(problem: Problem) -> str | None:
    """Likewise for the gauge form, which differentiates the sensor twice."""
    for channel in problem.model.observation:
        if sp.Tuple(*channel.noise).has(T):
            return f"the noise of {channel.name} varies in time. Use pde."
        switches = channel.drift.atoms(Stepped, Absolute, Larger)
        if any(switch.has(*problem.model.x) for switch in switches):
            return f"it needs two derivatives of the drift of {channel.name}, which kinks. Use pde."
    return refusal(problem)
