"""The law at the start, as weights at the nodes and as exact cell averages."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
import sympy as sp

from zakai.estimate import Array, Axis
from zakai.model.evaluate import Values, evaluate, evaluate_all
from zakai.model.functions import folded
from zakai.model.laws import Law
from zakai.model.model import Model
from zakai.model.quantiles import Count
from zakai.pde.grid.mesh import Line
from zakai.pde.grid.stencils import shares

Z = sp.Symbol("standard normal")
PANELS = np.linspace(-37, 37, 297)  # as far as a float's normal density reaches
GAUSS_POINTS = (1 + np.sqrt(0.6) * np.array([[-1], [0], [1]])) / 2
GAUSS_WEIGHTS = np.array([[5], [8], [5]]) / 18


def parts(model: Model, state: int) -> Iterator[tuple[float, Law]]:
    """The laws in a state's initial mixture that have any weight, each after its weight."""
    for weight, law in model.initial[state].parts:
        if (share := float(evaluate(weight, model.parameters))) > 0:
            yield share, law


def quantiles(model: Model, law: Law, z: Array, others: float = 0.0) -> Array:
    """Where the law's distribution function is that of a standard normal at z, before any
    reflection. The states that it depends on are at the quantile of `others`."""
    values = {**model.parameters, Z: z}
    if law.free_symbols & model.hidden:
        earlier = evaluate_all(model.start_draws(lambda *_: Z), {**model.parameters, Z: others})
        values |= dict(zip(model.x, earlier, strict=True))
    return evaluate_all([law.from_normal(Z)], values, z.shape)[0]


def atoms(model: Model, state: int) -> list[float] | None:
    """The values that the state may start at, unless it has a density."""
    laws = [law for _, law in parts(model, state)]
    if any(law.name != "point" or law.free_symbols & model.hidden for law in laws):
        return None
    return [float(evaluate(law.arguments[0], model.parameters)) for law in laws]


def point(model: Model, state: int) -> float | None:
    """The one value that a state starts at, or None if it has a spread."""
    values = atoms(model, state)
    return values[0] if values and len(set(values)) == 1 else None


def initial_weights(model: Model, lines: tuple[Line, ...]) -> Array:
    """Each node's weight is the mean of its interpolating function, so a law needs no density."""
    factors = []
    for state in range(len(lines)):
        laws = list(parts(model, state))
        given = [i for i, x in enumerate(model.x) if any(x in law.free_symbols for _, law in laws)]
        factor = np.zeros([lines[i].size for i in (*given, state)])
        for at in np.ndindex(factor.shape[:-1]):
            values = model.parameters | {
                model.x[i]: lines[i].nodes[k] for i, k in zip(given, at, strict=True)
            }
            factor[at] = sum(
                share * _weights(model, state, law, values, lines[state]) for share, law in laws
            )
        shape = [line.size if i in (*given, state) else 1 for i, line in enumerate(lines)]
        factors.append(np.nan_to_num(factor).transpose(np.argsort([*given, state])).reshape(shape))
    return np.asarray(reduce(np.multiply, factors))


def _weights(model: Model, state: int, law: Law, values: Values, line: Line) -> Array:
    draw, z, chances = law.from_normal(Z), np.zeros(1), np.ones(1)

    def at(formula: sp.Expr, z: Array) -> Array:
        return evaluate_all([formula], {**values, Z: z}, z.shape)[0]

    if isinstance(draw, Count):
        low, high = np.nan_to_num(at(draw, np.array([-8.0, 8.0])))
        z = np.arange(low, high + 1)
        draw, chances = Z, draw.frozen(*evaluate_all(draw.args[1:], values)).pmf(z)
    elif law.name != "point":
        # Panels end on the nodes, where the interpolating functions kink.
        fine = np.linspace(PANELS[0], PANELS[-1], 8 * len(PANELS))
        edges = np.union1d(PANELS, np.interp(line.nodes, at(draw, fine), fine))
        z = edges[:-1] + np.diff(edges) * GAUSS_POINTS
        chances = np.diff(edges) * GAUSS_WEIGHTS * np.exp(-(z**2) / 2)
    around, weights = shares(line, at(folded(draw, *model.bounds.get(state, (None, None))), z))
    return np.bincount(around.ravel(), (weights * chances).ravel(), line.size) / chances.sum()


def cell_masses(model: Model, state: int, axis: Axis) -> Array:
    """The initial law's mass in each cell of an axis."""
    below = np.zeros(axis.cells + 1)
    for share, law in parts(model, state):
        edges = axis.atom_edges if law.name == "point" else axis.edges
        below += share * evaluate(law.cdf(Z), {**model.parameters, Z: edges})
    return np.diff(below)
