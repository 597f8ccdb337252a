"""The maximum of a likelihood that has no noise, by SciPy's optimisers."""

import math

import numpy as np
from scipy import optimize

from zakai.estimate import Array
from zakai.inference.likelihood import Target

SMOOTH = 1e-8  # the error under which differences give a gradient
RESTARTS = 5


class _Spent(Exception):
    """The evaluations have run out."""


def climb(
    target: Target, origin: Array, basis: Array, most: int, slope: float
) -> tuple[Array, Array]:
    """Maximises over origin + basis·z, until it is no steeper than `slope`, in at most so many
    evaluations. Returns the best point, and the best value so far at each evaluation."""
    best, trace = np.zeros(basis.shape[1]), [target(origin)]
    if not (best.size and math.isfinite(trace[0])):
        return origin, np.array(trace)

    def loss(z: Array) -> float:
        nonlocal best
        if len(trace) >= most:
            raise _Spent
        value = target(origin + basis @ z)
        best = z.copy() if value > trace[-1] else best
        trace.append(max(value, trace[-1]))
        # A line search can't back away from infinity, nor far from a cliff.
        gain = value - trace[0]
        return -gain if gain > 0 else math.log1p(min(-gain, 1e100))

    try:
        for _ in range(RESTARTS):  # one that stops short does better with its memory cleared
            before = trace[-1]
            if target.likelihood.error < SMOOTH:
                optimize.minimize(loss, best, method="BFGS", options={"eps": 1e-6, "gtol": slope})
            else:
                optimize.minimize(loss, best, method="COBYQA", options={"final_tr_radius": 0.02})
            if trace[-1] - before < 1:
                break
    except _Spent:
        pass
    return origin + basis @ best, np.array(trace)
