"""How quickly a model moves, for choosing steps that the user left open."""

from functools import lru_cache

import numpy as np
import sympy as sp

from zakai.model.evaluate import evaluate_all
from zakai.model.model import Equation, Model
from zakai.model.symbols import S, T

_Z = sp.Symbol("z")


def fastest_rate(model: Model, start: float) -> float:
    """The largest rate, in 1/time, of the model linearized across its initial law. A rough guide:
    it is 0 for Brownian motion, and blind to what the signal meets later."""
    z = np.linspace(-2, 2, 5)
    values = {**model.parameters, T: start, S: start, _Z: z} | dict.fromkeys(model.y, 0.0)
    draws = evaluate_all((law.from_normals(_Z, _Z) for law in model.initial), values, z.shape)
    values |= dict(zip(model.x, draws, strict=True))
    values |= {lag.symbol: values[lag.of] for lag in model.lags}
    places, entries, rates = _linearized(model.signal, model.observation)

    def finite(expressions: list[sp.Expr]) -> np.ndarray:
        return np.nan_to_num(evaluate_all(expressions, values, z.shape), posinf=0, neginf=0)

    jacobian = np.zeros((len(z), len(model.x), len(model.x)))
    for (row, column), entry in zip(places, finite(entries), strict=True):
        jacobian[:, row, column] = entry
    others = finite([*rates, *(jump.rate for jump in model.jumps)])
    return float(max(np.abs(np.linalg.eigvals(jacobian)).max(), others.max(initial=0)))


@lru_cache(maxsize=64)
def _linearized(
    signal: tuple[Equation, ...], observation: tuple[Equation, ...]
) -> tuple[list[tuple[int, int]], list[sp.Expr], list[sp.Expr]]:
    places = [
        (row, column)
        for row, equation in enumerate(signal)
        for column, state in enumerate(signal)
        if state.symbol in equation.drift.free_symbols
    ]
    entries = [signal[row].drift.diff(signal[column].symbol) for row, column in places]
    rates = []
    for state in signal:
        noise = [term for term in state.noise if term != 0]
        rates.append(sp.Add(*(term.diff(state.symbol) ** 2 for term in noise)))
        # The rate at which a Kalman–Bucy filter of this state forgets.
        gains = (
            channel.drift.diff(state.symbol) ** 2 / sp.Add(*(term**2 for term in channel.noise))
            for channel in observation
        )
        rates.append(sp.sqrt(sp.Add(*gains) * sp.Add(*(term**2 for term in noise))))
    return places, entries, rates
