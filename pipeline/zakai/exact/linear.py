"""A linear Gaussian model's start and measurements, as arrays."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.exact.linearity import gradient
from zakai.model.evaluate import evaluate_all
from zakai.model.model import Model
from zakai.model.symbols import TICK, VALUE
from zakai.problem.events import Evaluations, Measurements

LEAST_NOISE = 1e-7


@dataclass(frozen=True)
class Start:
    """A mixture of normal laws, each mean + factor·noise. A point has a factor of 0."""

    log_weights: Array  # (part,)
    means: Array  # (part, state)
    factors: Array  # (part, state, noise); diagonal, unless the start is correlated

    @classmethod
    def of(cls, model: Model) -> "Start":
        n, parts = len(model.x), []
        at_zero = model.parameters | dict.fromkeys(model.x, 0.0)
        for chosen in itertools.product(*(mixture.parts for mixture in model.initial)):
            weights = evaluate_all((weight for weight, _ in chosen), model.parameters)
            mean, factor = np.zeros(n), np.zeros((n, n))
            for i in model.start_order if np.all(weights > 0) else ():
                centre, *sd = chosen[i][1].arguments
                mean[i], factor[i, i] = evaluate_all((centre, sp.Add(*sd)), at_zero)
                if centre.free_symbols & model.hidden:
                    slopes = evaluate_all(gradient(centre, model.x), at_zero)
                    mean[i], factor[i] = mean[i] + slopes @ mean, factor[i] + slopes @ factor
            parts += [(np.log(weights).sum(), mean, factor)] if np.all(weights > 0) else []
        return cls(*map(np.array, zip(*parts, strict=True)))

    @classmethod
    def independent(cls, log_weights: Array, means: Array, sds: Array) -> "Start":
        return cls(log_weights, means, sds[:, :, None] * np.eye(sds.shape[1]))

    @property
    def sds(self) -> Array:
        """(part, state), for a start that is not correlated."""
        return np.diagonal(self.factors, axis1=1, axis2=2)


@dataclass(frozen=True)
class Readings:
    """Measurements whose likelihood is exp(log_peak − ½(slopes·(x − centre) + misfit)²),
    where x lists the states and then the lags in `Measurements.origins`."""

    slopes: Array  # (reading, variable)
    misfits: Array
    log_peaks: Array
    values: Array  # what was read, in standard deviations of its noise

    @classmethod
    def of(
        cls, model: Model, taken: Measurements, centre: Array, least_noise: float = LEAST_NOISE
    ) -> "Readings":
        """A sample with no noise is given `least_noise` times the spread of its readings."""
        symbols = (*model.x, *(lag.symbol for lag in taken.origins))
        about = centre[variables(model, taken)]
        mean, sd = taken.law.arguments
        *slopes, means, sds = evaluate_all(
            (*gradient(mean, symbols), mean, sd),
            taken.values | dict(zip(symbols, about, strict=True)),
            taken.knots.shape,
        )
        if taken.name in model.noiseless_samples and len(sds):
            values = taken.values[VALUE]
            sds = sds + least_noise * (np.std(values) + 1e-6 * np.abs(values).max() or 1.0)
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
