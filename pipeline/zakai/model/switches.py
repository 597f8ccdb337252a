"""The times at which a formula in t steps or kinks, and the jumps of a clock."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from zakai import limits
from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.evaluate import Values, evaluate, evaluate_all
from zakai.model.functions import Absolute, Floor, Larger, Sign, Stepped
from zakai.model.intervals import Interval, enclose
from zakai.model.symbols import S, T

SWITCHES = (Stepped, Absolute, Larger)
_LEVELS: dict[type, Callable] = {Floor: np.floor, Sign: np.sign}


def switch_times(formula: sp.Basic, parameters: Values, start: float, end: float) -> Array:
    """Those in (start, end], of the steps and kinks whose argument depends on time alone."""
    found: dict[sp.Expr, Array] = {}
    for switch in sp.postorder_traversal(formula):  # so that inner switches come first
        if not isinstance(switch, SWITCHES) or switch in found:
            continue
        if line := _line(switch, parameters):
            found[switch] = _times_on_a_line(switch, *line, start, end)
        elif (argument := _argument(switch, parameters)) is not None:
            inner = [found[part] for part in switch.atoms(*SWITCHES) if part in found]
            knots = np.unique(np.clip(np.concatenate([[start, end], *inner]), start, end))
            found[switch] = _crossings(
                argument, _LEVELS.get(type(switch), _side), parameters, knots
            )
    times = np.unique(np.concatenate([np.empty(0), *found.values()]))
    slack = resolution(start, end)
    times = times[(times > start + slack) & (times <= end + slack)]
    return times[np.diff(times, prepend=-np.inf) > slack]


def _times_on_a_line(
    switch: sp.Expr, offset: float, gradient: float, start: float, end: float
) -> Array:
    levels = np.zeros(1)
    if isinstance(switch, Floor):
        low, high = sorted((offset + gradient * start, offset + gradient * end))
        if high - low > limits.ROWS:
            raise InputError(f"model: floor(…) steps over {limits.ROWS:,} times. Slow it down.")
        levels = np.arange(math.floor(low), math.ceil(high) + 1.0)
    return (levels - offset) / gradient


@np.errstate(all="ignore")
def _crossings(argument: sp.Expr, level: Callable, parameters: Values, knots: Array) -> Array:
    """Every time at which level(argument) changes, for an argument that is smooth between knots.
    A cell is bisected for as long as its bounds allow a change, so none is missed."""
    slack, slope = resolution(knots[0], knots[-1]), argument.diff(T)
    finest = max(1e-16 * (knots[-1] - knots[0]), np.spacing(np.abs(knots).max()))
    wide = np.diff(knots) > 4 * slack
    low, high, found = knots[:-1][wide] + slack, knots[1:][wide] - slack, [np.empty(0)]
    while len(low):
        if len(low) > limits.ROWS:
            raise InputError(
                f"model: a coefficient switches over {limits.ROWS:,} times. Slow it down, or "
                "shorten the run with time.end."
            )
        middle, cells = (low + high) / 2, Interval(low, high)
        first, centre, last = (
            evaluate_all([argument], {**parameters, T: times}, times.shape)[0]
            for times in (low, middle, high)
        )
        # The mean value theorem tightens the bounds where terms cancel.
        reach = enclose(slope, parameters, cells).magnitude * cells.width / 2
        bounds = enclose(argument, parameters, cells)
        least, most = np.fmax(bounds.low, centre - reach), np.fmin(bounds.high, centre + reach)
        changes = np.abs(level(first) - level(last)) > 0
        may_change = (level(least) < level(most)) & (cells.width > slack)
        found.append(middle[changes & (cells.width <= finest)])
        kept = (changes | may_change) & (cells.width > finest)
        low, high = np.append(low[kept], middle[kept]), np.append(middle[kept], high[kept])
    return np.concatenate(found)


def _side(values: Array) -> Array:
    return np.heaviside(values, 1.0)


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


def _argument(switch: sp.Expr, parameters: Values) -> sp.Expr | None:
    """What the switch compares with 0 or rounds, if that depends on time alone."""
    argument = switch.args[0] - sp.Add(*switch.args[1:])
    if not argument.has(T):
        argument = argument.xreplace({S: T})
    timed = argument.has(T) and argument.free_symbols - {T} <= parameters.keys()
    return argument if timed else None


def _line(switch: sp.Expr, parameters: Values) -> tuple[float, float] | None:
    if (argument := _argument(switch, parameters)) is None:
        return None
    gradient = argument.diff(T)
    if gradient.has(T) or argument.has(Stepped):
        return None
    line = float(evaluate(argument, {**parameters, T: 0.0})), float(evaluate(gradient, parameters))
    return line if line[1] != 0 else None
