"""Weights at the nodes, to the figures of one snapshot."""

import itertools
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array, Axis
from zakai.model.evaluate import evaluate
from zakai.pde.grid import initial
from zakai.pde.grid.mesh import Line, along, marginal
from zakai.pde.grid.stencils import interpolation
from zakai.pde.operators import switches
from zakai.problem.problem import Problem

NEGLIGIBLE = 1e-6  # the share of the weight on which an estimate may be undefined


def moments(weights: Array, lines: tuple[Line, ...]) -> tuple[Array, Array]:
    mean, cov, deviations = np.empty(len(lines)), np.empty((len(lines),) * 2), []
    for i, line in enumerate(lines):
        own = marginal(weights, i)
        origin = line.nodes[own.argmax()]
        shift = np.sum(own * (line.nodes - origin))
        deviations.append(line.nodes - origin - shift)
        mean[i], cov[i, i] = origin + shift, np.sum(own * deviations[i] ** 2)
    for i, j in itertools.combinations(range(len(lines)), 2):
        products = np.multiply.outer(deviations[i], deviations[j])
        cov[i, j] = cov[j, i] = np.sum(marginal(weights, i, j) * products)
    return mean, cov


def density(problem: Problem, weights: Array, lines: tuple[Line, ...], knot: int) -> Array:
    """Averages over the cells of `problem.grid`."""
    model, count = problem.model, len(problem.grid)
    states = [model.states.index(axis.state) for axis in problem.grid]
    masses = marginal(weights, *states)
    for place, (state, axis) in enumerate(zip(states, problem.grid, strict=True)):
        if knot == 0 and _still_initial(problem, state):
            exact = initial.cell_masses(model, state, axis)
            masses = masses.sum(axis=place, keepdims=True) * along(place, exact, count)
        else:
            remapped = _cell_masses(np.moveaxis(masses, place, -1), lines[state], axis)
            masses = np.moveaxis(remapped, -1, place)
    return masses / np.prod([axis.width for axis in problem.grid])


def _still_initial(problem: Problem, state: int) -> bool:
    """Whether the measurements at the start leave the state's law as it was."""
    model = problem.model
    has_formula = all(law.family.cdf for _, law in initial.parts(model, state))
    if (
        model.correlated_start
        or state in model.bounds
        or not has_formula
        or _dosed_at_once(problem)
    ):
        return False
    return initial.point(problem.model, state) is not None or not any(
        0 in taken.knots[:1] and taken.log_likelihood.has(problem.model.x[state])
        for taken in problem.timeline.measurements
    )


def _dosed_at_once(problem: Problem) -> bool:
    return any(
        0 in series.knots[:1] for series in problem.timeline.changes[: len(problem.model.doses)]
    )


def _cell_masses(weights: Array, line: Line, axis: Axis) -> Array:
    """Differences of the distribution function along the last axis, so mass is conserved."""
    margin = 0 if line.lattice else 2
    padded = np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(2 * margin + 1, 2 * margin)])
    below = np.cumsum(padded, axis=-1)
    if line.lattice:
        return np.diff(below[..., np.searchsorted(line.nodes, axis.atom_edges)])
    # Euler and Maclaurin's terms turn the sums into integrals up to halfway between two nodes.
    second, fourth = np.diff(below, 2)[..., 1:-1], np.diff(below, 4)
    below = below[..., 2:-2] + second / 24 - 17 / 5760 * fourth
    halves = np.arange(below.shape[-1]) - margin - 0.5
    index = np.clip(line.index(axis.edges), halves[0], halves[-1])
    if line.floor is not None:
        index[axis.edges <= line.floor] = halves[0]
    if line.ceiling is not None:
        index[axis.edges >= line.ceiling] = halves[-1]
    around, shares = interpolation(halves, index)
    return np.diff(sum(below[..., at] * share for at, share in zip(around, shares, strict=True)))


def lagged(problem: Problem, expression: sp.Expr) -> bool:
    """Whether the formula looks back in time, which a density of the present cannot answer."""
    return any(expression.has(lag.symbol) for lag in problem.model.state_lags)


def estimates(problem: Problem, weights: Array, lines: tuple[Line, ...], snapshot: int) -> Array:
    """(3, estimate): each one's mean, its standard deviation, and how far an atom that lies on
    one of its steps leaves it in doubt."""
    model, readout = problem.model, problem.timeline.readout
    given = {key: at[snapshot] if np.ndim(at) else at for key, at in readout.values.items()}
    unknown = {}
    for state, x in enumerate(model.x):
        start = (
            initial.point(model, state)
            if readout.knots[snapshot] == 0 and not _dosed_at_once(problem)
            else None
        )
        if start is None:
            unknown[state] = x
        else:
            given[x] = np.float64(start)
    found = np.full((3, len(model.estimates)), np.nan)
    for column, expression in enumerate(model.estimates.values()):
        if lagged(problem, expression):
            continue
        used = [state for state, x in unknown.items() if expression.has(x)]
        nodes = {unknown[s]: along(i, lines[s].nodes, len(used)) for i, s in enumerate(used)}
        own, values = marginal(weights, *used), given | nodes
        plain = evaluate(expression, values)
        mean = other = _mean(own, plain)
        if expression.has(*switches.STEPS_AND_KINKS) and not lines[0].lattice:
            mean, other = (
                _mean(own, switches.spread_out(expression, values, step, switches.STEPS_AND_KINKS))
                for step in (switches.sixth_order, switches.tipped)
            )
        found[:, column] = mean, np.sqrt(abs(_mean(own, (plain - mean) ** 2))), abs(other - mean)
    return found


def _mean(weights: Array, values: Any) -> float:
    defined = np.broadcast_to(np.isfinite(values), weights.shape)
    if np.sum(np.abs(weights), where=~defined) > NEGLIGIBLE:
        return np.nan
    return float(np.sum(weights * values, where=defined))
