"""Which models the mesh solvers take. Importing this is cheap."""

import sympy as sp

from zakai.model.functions import Absolute, Larger, Stepped
from zakai.model.model import Model
from zakai.model.symbols import T
from zakai.problem.problem import Problem

ORDER = 4  # in the cells and the step together
MOST_STATES = 3
MOST_MARKS = 3


def refusal(problem: Problem, solver: str = "pde") -> str | None:
    """Why `solver` (pde, picard, robust or kushner) can't take this model, and what can."""
    model = problem.model
    if reason := _beyond_any_mesh(model):
        return f"{solver} {reason}. Use monte_carlo, or exact if the model is linear."
    if reason := _beyond_the_paper(model, solver):
        return f"{solver} {reason}. Use pde."
    return None


def _beyond_any_mesh(model: Model) -> str | None:
    sampled = set().union(*(law.free_symbols for law in model.samples.values()))
    if model.volterra_signal or model.volterra_observation:
        return "can't take a Volterra equation, whose density obeys no PDE"
    if model.coefficient_lags or any(lag.symbol in sampled for lag in model.state_lags):
        return "can't take a lag of a state in an equation or a sample: it keeps no past"
    if len(model.states) > MOST_STATES:
        return f"takes up to {MOST_STATES} states, and the model has {len(model.states)}"
    if model.jumps and len(model.states) > 1:
        return f"takes jumps in one state only, and the model has {len(model.states)}"
    if any(len(jump.marks) > MOST_MARKS for jump in model.jumps):
        return f"takes up to {MOST_MARKS} laws in the size of one jump"
    return None


def _beyond_the_paper(model: Model, solver: str) -> str | None:
    if solver in ("picard", "robust") and model.correlated:
        return "can't take a signal that is correlated with the observation's noise"
    if solver != "robust":
        return None
    if model.jumps:
        return "can't take jumps: its gauge form is that of a diffusion"
    given = {*model.x, *model.parameters, T}
    for channel in model.observation:
        if not channel.free_symbols <= given:
            return f"can't take feedback in the equation of {channel.name}"
        if channel.clock is not None or sp.Tuple(*channel.noise).has(T):
            return f"can't take a clock or a noise that varies in time, as {channel.name} has"
        switches = channel.drift.atoms(Stepped, Absolute, Larger)
        if any(switch.has(*model.x) for switch in switches):
            return f"needs two derivatives of the drift of {channel.name}, which steps or kinks"
    return None
