"""Beneš's (1981) filter: a linear model in which some states drift as σ²k·tanh(β + kx).

By Girsanov's theorem, the paths of such a state are those of no drift, weighted by
cosh(β + kx_t) / cosh(β + kx_0) · exp(−½σ²k²t). So Φ is a linear filter's, reweighted at both ends.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.exact import kalman
from zakai.exact.linear import Start
from zakai.exact.linearity import affine_form, is_affine, nonlinearity
from zakai.exact.posterior import Answer, Posterior
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.model import Equation, Model
from zakai.problem.problem import Problem

EXPONENTIALS = (sp.exp, sp.tanh, sp.sinh, sp.cosh)
PROBES = np.outer([-1, 1], np.geomspace(0.01, 150, 40)).ravel()
MOST_PARTS = 4096
WIDEST_START = 300  # of |β + kx| under a normal start


@dataclass(frozen=True)
class Drift:
    """One state's drift σ²k·tanh(β + kx), by its constants."""

    state: int
    slope: float  # k
    offset: float  # β
    variance: float  # σ²


def drifts(model: Model) -> list[Drift] | None:
    """Those of the states that are not linear, if this is a Beneš model."""
    hidden = frozenset(model.hidden)
    bent = [state for state in model.signal if affine_form(state.drift, hidden) is None]
    if model.doses or model.resets or model.correlated_start:
        return None
    if not bent or nonlinearity(model, exempt=[state.name for state in bent]):
        return None
    found = [drift for state in bent if (drift := _recognised(model, state))]
    if len(found) < len(bent):
        return None
    start: Start | None = Start.of(model)
    for drift in found:
        start = start and _divided_by_cosh(start, drift, MOST_PARTS // 2 ** len(found))
    return found if start else None


def solve(problem: Problem, found: list[Drift]) -> Answer:
    model = problem.model
    signal, start = list(model.signal), Start.of(model)
    for drift in found:
        signal[drift.state] = dataclasses.replace(signal[drift.state], drift=sp.S.Zero)
        start = _divided_by_cosh(start, drift, MOST_PARTS) or start
    free = dataclasses.replace(problem, model=dataclasses.replace(model, signal=tuple(signal)))
    answer = kalman.solve(free, start)
    best, rival = answer.best, answer.rival
    for drift in found:
        best = _times_cosh(best, drift, problem.snapshots - problem.start)
        rival = rival and _times_cosh(rival, drift, problem.snapshots - problem.start)
    return Answer(best, rival, answer.settings | {"method": "benes"})


def _recognised(model: Model, state: Equation) -> Drift | None:
    """The drift must be rational in exponentials of x, so that it is analytic, and then match the
    formula to round-off on the scale of each of those exponentials."""
    x, constants = state.symbol, model.parameters
    others = [other for other in (*model.signal, *model.observation) if other is not state]
    if (
        state.volterra
        or not state.free_symbols <= {x, *constants}
        or any(state.noises & other.noises for other in others)
    ):
        return None
    inner = [atom for atom in state.drift.atoms(*EXPONENTIALS) if atom.has(x)]
    outer = state.drift.xreplace({atom: sp.Dummy() for atom in inner})
    if outer.has(x) or not outer.is_rational_function(*outer.atoms(sp.Dummy)):
        return None
    if not all(is_affine(atom.args[0], [x]) for atom in inner):
        return None
    variance = float(np.sum(evaluate_all(state.noise, constants) ** 2))
    found = [evaluate_all([a.args[0], a.args[0].diff(x)], constants | {x: 0.0}) for a in inner]
    lines = sorted((float(offset), float(slope)) for offset, slope in found if slope != 0)
    points = np.concatenate([PROBES, *((PROBES - offset) / slope for offset, slope in lines)])
    values = evaluate_all([state.drift], constants | {x: points}, points.shape)[0]
    if not values.any():
        return Drift(model.x.index(x), 0.0, 0.0, variance)
    for offset, slope in lines:
        for k in (abs(slope), abs(slope) / 2):
            level = evaluate(state.drift, constants | {x: -offset / slope}) / (variance * k)
            beta = float(np.arctanh(level)) + k * offset / slope
            misfit = np.abs(values / (variance * k) - np.tanh(beta + k * points))
            overflowed = ~np.isfinite(values) & (np.abs(beta + k * points) > 300)
            if np.all((misfit < 1e-13 * (10 + abs(beta))) | overflowed) and math.isfinite(beta):
                return Drift(model.x.index(x), k, beta, variance)
    return None


def _divided_by_cosh(start: Start, drift: Drift, most_parts: int) -> Start | None:
    """The start over cosh u, with u = β + kx, or None if that takes too many parts.

    A normal law becomes many: 1/cosh u is the mean of exp(−½τu²) over the time τ that Brownian
    motion takes to leave (−1, 1), and each τ acts as a measurement of u.
    """
    i, k = drift.state, drift.slope
    u, spread = drift.offset + k * start.means[:, i], k * start.sds[:, i]
    if not spread.any():
        log_weights = start.log_weights - np.logaddexp(u, -u) + math.log(2)
        return Start(log_weights, start.means, start.factors) if len(u) <= most_parts else None
    reach = float(np.max(np.abs(u) + 10 * spread))
    if reach > WIDEST_START:
        return None
    tau, log_shares = _exit_times(2 * reach + 50)
    if len(u) * len(tau) > most_parts:
        return None
    shrink = 1 + np.outer(spread**2, tau)
    log_weights = start.log_weights[:, None] + log_shares
    log_weights -= (np.log(shrink) + np.outer(u**2, tau) / shrink) / 2
    means, sds = (np.repeat(values, len(tau), axis=0) for values in (start.means, start.sds))
    means[:, i] -= (np.outer(u * spread**2 / k, tau) / shrink).ravel()
    sds[:, i] /= np.sqrt(shrink).ravel()
    return Start.independent(log_weights.ravel(), means, sds)


def _exit_times(reach: float) -> tuple[Array, Array]:
    """The trapezoid rule in log τ, which gives 1/cosh u to round-off for |u| up to `reach`."""
    step = 0.7 / math.sqrt(reach)
    tau = np.exp(np.arange(-math.log(4 * reach), math.log(32), step))
    odd = np.arange(1, 80, 2)[:, None]
    series = np.sum((-1.0) ** (odd // 2) * odd * np.exp((1 - odd**2) / (2 * tau)), axis=0)
    tau, series = tau[series > 0], series[series > 0]
    return tau, np.log(step * series * np.sqrt(2 / (math.pi * tau))) - 1 / (2 * tau)


def _times_cosh(law: Posterior, drift: Drift, elapsed: Array) -> Posterior:
    """Each part becomes two, tilted by exp(±(β + kx))."""
    i, k = drift.state, drift.slope
    u, shift = drift.offset + k * law.means[..., i], k * law.covs[..., i]
    level = law.log_weights + k * (shift[..., i] - k * drift.variance * elapsed[:, None]) / 2
    return Posterior(
        np.concatenate([level + u, level - u], axis=1) - math.log(2),
        np.concatenate([law.means + shift, law.means - shift], axis=1),
        np.concatenate([law.covs, law.covs], axis=1),
    )
