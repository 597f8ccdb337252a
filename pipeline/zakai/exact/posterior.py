"""The conditional law as a mixture of normal laws and atoms, and the figures read from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Array, Estimate, Figures
from zakai.exact.cells import cell_averages
from zakai.exact.expectation import expectations
from zakai.problem.problem import Problem

DOUBTFUL = 1e-4  # a distance between the last two refinements that earns a warning
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Posterior:
    """Zakai's Φ at each snapshot. Its variables are the states, then the lags of `readout`."""

    log_weights: Array  # (time, part), unnormalized
    means: Array  # (time, part, variable)
    covs: Array  # (time, part, variable, variable)

    @property
    def log_mass(self) -> Array:
        return np.logaddexp.reduce(self.log_weights, axis=1)

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weights - self.log_weights.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def moments(self) -> tuple[Array, Array]:
        weights = self.weights
        mean = np.einsum("tp,tpi->ti", weights, self.means)
        apart = self.means - mean[:, None]
        spread = self.covs + apart[..., None] * apart[..., None, :]
        return mean, np.einsum("tp,tpij->tij", weights, spread)

    def distance(self, other: "Posterior") -> float:
        """The largest gap: in the log mass, and in the moments by standard deviations. A large
        mean or log mass is allowed a small share of its own size."""
        (mean, cov), (other_mean, other_cov) = self.moments(), other.moments()
        sd = np.sqrt(np.abs(np.diagonal(cov, axis1=1, axis2=2)))
        scale = sd + 1e-3 * sd.max(axis=0) + 1e-4 * np.abs(mean).max(axis=0) + 1e-150
        gaps = (
            (mean - other_mean) / scale,
            (cov - other_cov) / (scale[:, :, None] * scale[:, None]),
            (self.log_mass - other.log_mass) / (1 + 1e-3 * np.abs(self.log_mass)),
        )
        return max(float(np.nan_to_num(np.abs(gap), nan=np.inf).max()) for gap in gaps)


@dataclass(frozen=True)
class Answer:
    """What a filter in closed form returns, before its figures are read."""

    best: Posterior
    rival: Posterior | None  # the next best, to measure errors by; None for a closed form
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()
    extras: dict[str, Array] = field(default_factory=dict)


def estimate(problem: Problem, answer: Answer, solver: str) -> Estimate:
    """The answer's figures, with errors from rounding and from the gap to its rival."""
    _check_finite(problem, answer.best, solver)
    value, quadrature = _figures(problem, answer.best)
    errors = vars(_round_off(problem, value, answer.settings.get("steps", 0)))
    errors["estimates"] += quadrature
    warnings = answer.warnings
    if answer.rival is not None:
        _check_finite(problem, answer.rival, solver)
        for name, other in vars(_figures(problem, answer.rival)[0]).items():
            errors[name] += np.abs(getattr(value, name) - other)
        if (gap := answer.best.distance(answer.rival)) > DOUBTFUL:
            warnings += (
                f"{solver} has not converged: its last two refinements differ by {gap:.1g}, in "
                "standard deviations or in the log mass. The model is too stiff or too rough for "
                "the finest step that fits. Mind the stored errors, or shorten the run.",
            )
    return Estimate(value, Figures(**errors), answer.extras, answer.settings, warnings)


def _check_finite(problem: Problem, law: Posterior, solver: str) -> None:
    finite = np.isfinite(law.log_mass) & np.isfinite(law.means).all(axis=(1, 2))
    for time in problem.snapshots[~(finite & np.isfinite(law.covs).all(axis=(1, 2, 3)))]:
        raise RunError(
            f"{solver}: the conditional law is not finite by t = {time:.10g}. Either the signal "
            "explodes, or the record is impossible under the model. Check both, or lower time.end."
        )


def _figures(problem: Problem, law: Posterior) -> tuple[Figures, Array]:
    """With the quadrature's error in the estimates."""
    n, weights = len(problem.model.x), law.weights
    mean, cov = law.moments()
    shown = [problem.model.states.index(axis.state) for axis in problem.grid]
    marginals = zip(
        weights, law.means[..., shown], law.covs[..., shown, :][..., shown], strict=True
    )
    density = np.array([cell_averages(problem.grid, *each) if shown else 1.0 for each in marginals])
    estimates, error = expectations(problem, weights, law.means, law.covs)
    return Figures(law.log_mass, mean[:, :n], cov[:, :n, :n], density, estimates), error


def _round_off(problem: Problem, value: Figures, steps: int) -> Figures:
    """Rounding adds up over the steps, and a large mean blurs what is measured from it."""
    steps_a_knot = max(1, steps / (len(problem.knots) - 1))
    unit = 16 * EPSILON * (16 + steps_a_knot * problem.timeline.readout.knots[:, None])
    sd = np.sqrt(np.abs(np.diagonal(value.cov, axis1=1, axis2=2)))
    offset = np.divide(np.abs(value.mean), sd, out=np.zeros_like(sd), where=sd > 0).max(axis=1)
    blur = np.minimum(unit[:, 0] * (1 + offset), 1)
    peak = value.density.reshape(len(sd), -1).max(axis=1)
    # The cells of several states come from a quadrature.
    floor = 1e-9 / np.prod([axis.width for axis in problem.grid]) * (len(problem.grid) > 1)
    return Figures(
        log_mass=unit[:, 0] * (1 + np.abs(value.log_mass)),
        mean=unit * (sd + np.abs(value.mean)),
        cov=unit[:, :, None] * sd[:, :, None] * sd[:, None],
        density=(np.zeros_like(value.density).T + blur * peak + floor).T,
        estimates=unit * (1 + np.abs(value.estimates)),
    )
