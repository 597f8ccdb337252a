"""The times at which a formula in t steps or kinks, and the jumps of a clock."""

import math

import numpy as np
import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate
from zakai.model.functions import Absolute, Floor, Larger, Stepped
from zakai.model.symbols import S, T


def switch_times(formula: sp.Basic, parameters: Values, start: float, end: float) -> Array:
    """Those in (start, end], of the steps and kinks whose argument is linear in time."""
    found = [np.empty(0)]
    for switch in formula.atoms(Stepped, Absolute, Larger):
        line = _line(switch, parameters)
        if line is None:
            continue
        offset, gradient = line
        levels = np.zeros(1)
        if isinstance(switch, Floor):
            low, high = sorted((offset + gradient * start, offset + gradient * end))
            if high - low > limits.ROWS:
                raise InputError(f"model: floor(…) steps over {limits.ROWS:,} times. Slow it down.")
            levels = np.arange(math.floor(low), math.ceil(high) + 1.0)
        found.append((levels - offset) / gradient)
    times = np.unique(np.concatenate(found))
    slack = resolution(start, end)
    times = times[(times > start + slack) & (times <= end + slack)]
    return times[np.diff(times, prepend=-np.inf) > slack]


def clock_jumps(
    clock: sp.Expr, parameters: Values, start: float, end: float
) -> tuple[Array, Array]:
    """The times in (start, end] at which the clock jumps, and by how much."""
    steps = [step for step in clock.atoms(Stepped) if step.has(T)]
    if any(_line(step, parameters) is None for step in steps):
        raise InputError(
            "model.clocks: a jump's time is unclear. Write step(t - 0.5) or floor(4*t)."
        )
    times = switch_times(clock, parameters, start, end)
    levels = sp.symbols(f"level:{len(steps)}")
    frozen = clock.xreplace(dict(zip(steps, levels, strict=True)))

    def limit(side: float) -> Array:
        beside = {**parameters, T: times + side * 2 * resolution(start, end)}
        held = {level: evaluate(step, beside) for level, step in zip(levels, steps, strict=True)}
        return np.broadcast_to(evaluate(frozen, {**parameters, **held, T: times}), times.shape)

    sizes = limit(+1) - limit(-1)
    real = ~(np.abs(sizes) <= 1e-12 * np.abs(limit(+1)) + 1e-15)
    if not np.all(sizes[real] > 0):
        raise InputError("model.clocks: a clock jumps backwards. It must never decrease.")
    return times[real], sizes[real]


def resolution(start: float, end: float) -> float:
    """Two times closer than this differ by rounding alone."""
    return max(1e-11 * (end - start), 4 * float(np.spacing(max(abs(start), abs(end)))))


def _line(switch: sp.Expr, parameters: Values) -> tuple[float, float] | None:
    argument = switch.args[0] - sp.Add(*switch.args[1:])
    if not argument.has(T):
        argument = argument.xreplace({S: T})
    if not argument.has(T) or not argument.free_symbols - {T} <= parameters.keys():
        return None
    gradient = argument.diff(T)
    if gradient.has(T) or argument.has(Stepped):
        return None
    line = float(evaluate(argument, {**parameters, T: 0.0})), float(evaluate(gradient, parameters))
    return line if line[1] != 0 else None
