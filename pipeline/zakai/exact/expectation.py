"""The model's `estimates`: expectations of formulas under a mixture of normal laws and atoms."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.exact.cells import NEGLIGIBLE
from zakai.exact.gaussian_steps import root
from zakai.exact.linearity import gradient, is_affine
from zakai.exact.quadrature import normal_expectation
from zakai.model.evaluate import Values, evaluate_all
from zakai.model.symbols import numbered
from zakai.problem.problem import Problem


def expectations(
    problem: Problem, weights: Array, means: Array, covs: Array
) -> tuple[Array, Array]:
    """Each estimate at each snapshot, and the error of its quadrature."""
    model, readout = problem.model, problem.timeline.readout
    symbols = (*model.x, *(lag.symbol for lag in readout.origins))
    results = np.zeros((2, len(weights), len(model.estimates)))
    for column, formula in enumerate(model.estimates.values()):
        origins = [at for lag, at in readout.origins.items() if formula.has(lag.symbol)]
        for time, shares in enumerate(weights):
            if any(at[time] < 0 for at in origins):
                results[:, time, column] = np.nan
                continue
            known = {key: v[time] if np.ndim(v) else v for key, v in readout.values.items()}
            kept = shares > NEGLIGIBLE
            for term in sp.Add.make_args(formula):
                by_part = _by_part(term, symbols, known, means[time, kept], covs[time, kept])
                results[:, time, column] += by_part @ shares[kept]
    return results[0], results[1]


def _by_part(
    term: sp.Expr, symbols: tuple[sp.Symbol, ...], known: Values, means: Array, covs: Array
) -> Array:
    """(value and error, part). The integral has only as many dimensions as the term can see."""
    at_means = {**known, **dict(zip(symbols, means.T, strict=True))}
    results = evaluate_all([term, sp.S.Zero], at_means, (len(means),))
    outer, slots, forms, degree = _through_affine_forms(term, symbols)
    if degree is not None and degree < 2:
        return results
    centres = evaluate_all(forms, at_means, (len(means),)).T
    slopes = np.array([evaluate_all(gradient(form, symbols), known) for form in forms])

    def function(values: Array) -> Array:
        inputs = {**known, **dict(zip(slots, values, strict=True))}
        return evaluate_all([outer], inputs, values.shape[1:])[0]

    for part in np.flatnonzero(covs.any(axis=(1, 2))):
        loading = _triangular(slopes @ root(covs[part]))
        if loading.size:
            results[:, part] = normal_expectation(function, centres[part], loading, degree)
    return results


@lru_cache(maxsize=1024)
def _through_affine_forms(
    term: sp.Expr, symbols: tuple[sp.Symbol, ...]
) -> tuple[sp.Expr, list[sp.Symbol], list[sp.Expr], int | None]:
    """The term in slots, the slots, the largest affine parts that fill them, and its degree."""
    slots: dict[sp.Expr, sp.Symbol] = {}

    def replaced(part: sp.Expr) -> tuple[sp.Expr, float]:
        if part.free_symbols.isdisjoint(symbols):
            return part, 0
        if is_affine(part, symbols):
            return slots.setdefault(part, numbered("form", len(slots))), 1
        arguments, degrees = zip(*map(replaced, part.args), strict=True)
        rules: dict[type, Callable] = {sp.Add: max, sp.Mul: sum}
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            return part.func(*arguments), degrees[0] * int(part.exp)
        return part.func(*arguments), rules.get(type(part), lambda _: np.inf)(degrees)

    outer, degree = replaced(term)
    return outer, list(slots.values()), list(slots), int(degree) if degree < 40 else None


def _triangular(loading: Array) -> Array:
    """The same law from the fewest noises, of which each row brings in at most one more."""
    basis = np.zeros((0, loading.shape[1]))
    result = np.zeros((len(loading), len(loading)))
    for index, row in enumerate(loading):
        result[index, : len(basis)] = basis @ row
        rest = row - (basis @ row) @ basis
        if (size := np.linalg.norm(rest)) > 1e-7 * np.linalg.norm(row):
            result[index, len(basis)] = size
            basis = np.vstack([basis, rest / size])
    return result[:, : len(basis)]
