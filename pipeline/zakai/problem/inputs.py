"""An input's value at any time, and whether it is known wherever the model needs it."""

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.model.model import Input
from zakai.record import Covariate


def value_at(given: Covariate, kind: str, times: Array, slack: float) -> Array:
    """NaN where it is unknown. A held input has a row's value from that row's time on."""
    if not len(given.times):
        return np.full(np.shape(times), np.nan)
    if kind == "held":
        values = given.values[np.searchsorted(given.times, times + slack, side="right") - 1]
    else:
        values = np.interp(times, given.times, given.values)
    known = (times >= given.times[0] - slack) & (times <= _last_known(given, kind) + slack)
    return np.where(known, values, np.nan)


def total_by(given: Covariate, times: Array, slack: float) -> Array:
    """The sum of the doses that fall in each interval between the times, its end included."""
    intervals = np.searchsorted(times + slack, given.times)
    return np.bincount(intervals, given.values, len(times) + 1)[1:-1]


def at_rows(given: Covariate, kind: str, times: Array, slack: float) -> Array:
    """Its value on each row of a record; for doses, their sum since the row before, if any."""
    if kind != "jumps":
        return value_at(given, kind, times, slack)
    totals = total_by(given, np.append(-np.inf, times), slack)
    return np.where(totals == 0, np.nan, totals)


def changes(given: Covariate, kind: str) -> Array:
    """The times at which it steps, kinks or jumps."""
    return (
        given.times[np.diff(given.values, prepend=np.nan) != 0] if kind == "held" else given.times
    )


def require(each: Input, given: Covariate, times: Array, slack: float, use: str) -> None:
    """Refuses an input that is unknown at any of these times, at which `use` needs it."""
    if not len(times) or not np.isnan(value_at(given, each.kind, times, slack)).any():
        return
    if not len(given.times):
        raise InputError(
            f"{given.source}: '{each.name}' has no value, and {use} needs one. Add it."
        )
    if times.min() < given.times[0] - slack:
        raise InputError(
            f"{given.place(0)}: '{each.name}' begins here, at t = {given.times[0]:.10g}, but {use} "
            f"needs it from t = {times.min():.10g}. Add a value there, or set a later time.start."
        )
    raise InputError(
        f"{given.place(len(given.times) - 1)}: '{each.name}' ends here, at t = "
        f"{given.times[-1]:.10g}, but {use} needs it until t = {times.max():.10g}. Add a value "
        "there, or set an earlier time.end."
    )


def _last_known(given: Covariate, kind: str) -> float:
    if kind == "linear":
        return given.times[-1]
    return np.inf if given.known_until is None else given.known_until
