"""How quickly a model moves, for choosing steps that the user left open."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.model.evaluate import evaluate_all
from zakai.model.model import Equation, Model
from zakai.model.symbols import QUANTILE, S, T, at_the_start

_PROBES = np.linspace(-2, 2, 5)  # of the initial law, in standard deviations


def fastest_rate(model: Model, start: float) -> float:
    """The largest rate, in 1/time, of the model linearized across its initial law. A rough guide:
    it is 0 for Brownian motion, and blind to what the signal meets later."""
    places, entries, spreading, forgetting = _linearized(model.signal, model.observation)
    formulas = [*entries, *spreading, *forgetting, *(jump.rate for jump in model.jumps)]
    probed = _probed(model, start, formulas)
    jacobian = np.zeros((len(_PROBES), len(model.x), len(model.x)))
    for (row, column), entry in zip(places, probed, strict=False):
        jacobian[:, row, column] = entry
    rates = np.abs(np.linalg.eigvals(jacobian) if len(model.x) > 1 else jacobian)
    return float(max(rates.max(), probed[len(entries) :].max(initial=0)))


def filter_rate(model: Model, start: float) -> float:
    """Likewise, how fast the channels make a filter forget, over all the states."""
    forgetting = _linearized(model.signal, model.observation)[3]
    return float(np.linalg.norm(_probed(model, start, forgetting), axis=0).max())


def rates_over_time(model: Model, start: float, times: Array) -> Array:
    """Like `fastest_rate`, at each of the times. The power method on the sizes of the Jacobian's
    entries stands in for its eigenvalues, which would be slow on a long record."""
    places, entries, spreading, forgetting = _linearized(model.signal, model.observation)
    formulas = [*entries, *spreading, *forgetting, *(jump.rate for jump in model.jumps)]
    if not any(formula.has(T, S) for formula in formulas):
        return np.full(len(times), fastest_rate(model, start))
    values, rates = typical_values(model, start, _PROBES[::2, None]), []
    for chunk in np.array_split(times, 1 + len(times) * len(formulas) // 10**6):
        sizes = np.abs(evaluate_all(formulas, values | {T: chunk, S: chunk}, (3, len(chunk))))
        sizes[~np.isfinite(sizes)] = 0
        vector, growths = np.ones((len(model.x), *sizes.shape[1:])), []
        for _ in range(8):
            image = np.zeros_like(vector)
            for (row, column), size in zip(places, sizes, strict=False):
                image[row] += size * vector[column]
            growths.append(image.max(axis=0))
            vector = image / np.maximum(growths[-1], 1e-300)
        radius = np.sqrt(growths[-1] * growths[-2])  # an oscillator's growth alternates
        rates.append(np.maximum(radius, sizes[len(entries) :].max(axis=0)).max(axis=0))
    return np.concatenate(rates)


def typical_values(model: Model, start: float, normals: Array) -> dict[sp.Symbol, Any]:
    """A value for every symbol of the coefficients, with the states at these quantiles of their
    initial law, given in standard deviations."""
    values = {**model.parameters, T: start, S: start, QUANTILE: normals} | dict.fromkeys(
        model.y, 0.0
    )
    values |= {u.symbol: values.get(at_the_start(u.symbol), 0.0) for u in model.inputs}
    draws = evaluate_all(model.start_quantiles, values, normals.shape)
    values |= dict(zip(model.x, draws, strict=True))
    values |= {mark: normals for jump in model.jumps for mark in jump.marks}
    return values | {lag.symbol: values[lag.of] for lag in model.lags}


def _probed(model: Model, start: float, formulas: list[sp.Expr]) -> Array:
    found = evaluate_all(formulas, typical_values(model, start, _PROBES), _PROBES.shape)
    return np.where(np.isfinite(found), found, 0)


@lru_cache(maxsize=64)
def _linearized(
    signal: tuple[Equation, ...], observation: tuple[Equation, ...]
) -> tuple[list[tuple[int, int]], list[sp.Expr], list[sp.Expr], list[sp.Expr]]:
    places = [
        (row, column)
        for row, equation in enumerate(signal)
        for column, state in enumerate(signal)
        if state.symbol in equation.free_symbols and equation.drift.has(state.symbol)
    ]
    entries = [signal[row].drift.diff(signal[column].symbol) for row, column in places]
    spreading, forgetting = [], []
    for state in signal:
        noise = [state.noise[k] for k in sorted(state.noises)]
        spreading.append(sp.Add(*(term.diff(state.symbol) ** 2 for term in noise)))
        # The rate at which a Kalman–Bucy filter of this state forgets.
        gains = (
            channel.drift.diff(state.symbol) ** 2 / sp.Add(*(term**2 for term in channel.noise))
            for channel in observation
            if state.symbol in channel.drift.free_symbols
        )
        forgetting.append(sp.sqrt(sp.Add(*gains) * sp.Add(*(term**2 for term in noise))))
    return places, entries, spreading, forgetting
