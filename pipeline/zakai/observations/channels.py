"""A continuous channel's values, in any form and with any gaps, to its path and increments."""

import numpy as np

from zakai.estimate import Array
from zakai.record import Channel

_ROUNDING = 1.01  # times printed with few digits make even spacings differ a little


def bridged_rows(times: Array, known: Array, sample_only: Array, gaps: str | None) -> Array:
    """The empty rows through which a channel runs linearly. `known` are the rows that it has."""
    points = np.flatnonzero(known)
    bridged = np.zeros(len(times), bool)
    if gaps == "unobserved" or len(points) < 2:
        return bridged
    spans, skipped = np.diff(times[points]), np.diff(points) - 1
    chosen = skipped > 0
    if gaps is None:
        chosen &= np.diff(np.cumsum(sample_only)[points]) == skipped
        direct = spans[skipped == 0]
        usual = direct.max() if len(direct) else np.quantile(spans, 0.5, method="lower")
        chosen &= spans <= _ROUNDING * usual
    bridged[points[0] : points[-1]] = np.repeat(chosen, skipped + 1)
    return bridged & ~known


def from_path(times: Array, values: Array, jumps: Array | None, bridged: Array) -> Channel:
    path = values.copy()
    if bridged.any():
        known = ~np.isnan(values)
        jumped = np.cumsum(_sizes(jumps, times))
        smooth = np.interp(times[bridged], times[known], (values - jumped)[known])
        path[bridged] = smooth + jumped[bridged]
    return Channel(path, np.diff(path) - _sizes(jumps, times)[1:], jumps)


def from_changes(
    times: Array, values: Array, jumps: Array | None, bridged: Array, form: str
) -> Channel:
    """Each of `values` after the first is the increment or the rate since the row before it,
    not counting bridged rows."""
    sizes = _sizes(jumps, times)
    ends = np.flatnonzero(~bridged)
    spans, counts = np.diff(times[ends]), np.diff(ends)
    totals = values[ends[1:]] * (spans if form == "rate" else 1)
    smooth = totals - np.add.reduceat(sizes[1:], ends[:-1])
    increments = np.repeat(smooth, counts) * (np.diff(times) / np.repeat(spans, counts))
    path = np.concatenate([[0.0], np.cumsum(increments + sizes[1:])])
    # Taken from the path where there is one, so that saving the path changes no bit.
    from_sums = np.diff(path) - sizes[1:]
    return Channel(path, np.where(np.isnan(from_sums), increments, from_sums), jumps)


def _sizes(jumps: Array | None, times: Array) -> Array:
    return np.zeros(len(times)) if jumps is None else np.nan_to_num(jumps)
