"""A linear Gaussian model's start and measurements, as arrays."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.exact.linearity import gradient
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.model import Model
from zakai.model.symbols import TICK, VALUE
from zakai.problem.events import Evaluations, Measurements


@dataclass(frozen=True)
class Start:
    """A mixture of normal laws with independent states. A point has an sd of 0."""

    log_weights: Array  # (part,)
    means: Array  # (part, state)
    sds: Array

    @classmethod
    def of(cls, model: Model) -> "Start":
        def numbers(*formulas: object) -> list[float]:
            return [float(evaluate(formula, model.parameters)) for formula in formulas]

        choices = [
            [[*numbers(weight, *law.arguments), 0.0][:3] for weight, law in mixture.parts]
            for mixture in model.initial
        ]
        table = np.array(list(itertools.product(*choices)))
        table = table[np.all(table[:, :, 0] > 0, axis=1)]
        return cls(np.log(table[:, :, 0]).sum(axis=1), table[:, :, 1], table[:, :, 2])


@dataclass(frozen=True)
class Readings:
    """Measurements whose likelihood is exp(log_peak − ½(slopes·(x − centre) + misfit)²),
    where x lists the states and then the lags in `Measurements.origins`."""

    slopes: Array  # (reading, variable)
    misfits: Array
    log_peaks: Array
    values: Array  # what was read, in standard deviations of its noise

    @classmethod
    def of(cls, model: Model, taken: Measurements, centre: Array) -> "Readings":
        symbols = (*model.x, *(lag.symbol for lag in taken.origins))
        about = centre[variables(model, taken)]
        mean, sd = taken.law.arguments
        *slopes, means, sds = evaluate_all(
            (*gradient(mean, symbols), mean, sd),
            taken.values | dict(zip(symbols, about, strict=True)),
            taken.knots.shape,
        )
        read, log_peaks = taken.values[VALUE], -np.log(sds) - math.log(2 * math.pi) / 2
        if taken.law.name == "lognormal":
            read = np.log(read)
            log_peaks -= read
        if TICK in taken.values:  # a channel's jump is weighed against pure noise
            log_peaks = (read / sds) ** 2 / 2
        return cls((np.array(slopes) / sds).T, (means - read) / sds, log_peaks, read / sds)


def variables(model: Model, moments: Evaluations) -> list[int]:
    """The number of each state, and then of the state that each lag reads."""
    return [*range(len(model.x)), *(model.x.index(lag.of) for lag in moments.origins)]


def variable_knots(model: Model, moments: Evaluations) -> Array:
    """(moment, variable): where each of `variables` is read. The start stands in for before it."""
    return np.maximum([*[moments.knots] * len(model.x), *moments.origins.values()], 0).T
