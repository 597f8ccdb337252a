"""Gaussian kernels in square-root form, which compose without cancellation.

With z = (x, 1), a step takes x to a normal law of mean Fz and covariance UUᵀ, and weights it by
exp(η·z − ½‖Zz‖²). These are the elements of Särkkä and García-Fernández (2021), with their
mass. One array of shape (3n + 1, n + 1) holds the rows of F, U, Z and η.
"""

import numpy as np

from zakai.estimate import Array


def parts(steps: Array) -> tuple[Array, Array, Array, Array]:
    """Views of F, U, Z and η."""
    n = steps.shape[-1] - 1
    rows = [steps[..., block * n : (block + 1) * n, :] for block in range(3)]
    return rows[0], rows[1][..., :n], rows[2], steps[..., -1, :]


def of_measurements(rows: Array, log_peaks: Array) -> Array:
    """Steps that stand still, with the weight exp(log_peak − ½(row·z)²)."""
    n = rows.shape[1] - 1
    steps = np.zeros((len(rows), 3 * n + 1, n + 1))
    move, _, misfit, tilt = parts(steps)
    move[:], misfit[:, 0], tilt[:, n] = np.eye(n, n + 1), rows, log_peaks
    return steps


def of_flows(flows: Array, log_volume: Array) -> Array:
    """The steps of dz = Az dt + noise of covariance Q dt, weighted by exp(−½∫zᵀMz dt).

    `flows` are those of the Hamiltonian [[−Aᵀ, M], [Q, A]], and `log_volume` is ∫tr A dt.
    """
    n = flows.shape[-1] // 2 - 1
    inverse = np.linalg.inv(flows[:, : n + 1, : n + 1])
    information = inverse @ flows[:, : n + 1, n + 1 :]
    steps = np.zeros((len(flows), 3 * n + 1, n + 1))
    move, spread, misfit, tilt = parts(steps)
    move[:] = inverse.mT[:, :n]
    spread[:] = root(flows[:, n + 1 : -1, : n + 1] @ inverse[:, :, :n])
    misfit[:, :, :n] = root(information[:, :n, :n]).mT
    tilt[:, :n] = -information[:, :n, n]
    tilt[:, n] = (np.linalg.slogdet(inverse)[1] - log_volume - information[:, n, n]) / 2
    return steps


def compose(first: Array, second: Array) -> Array:
    """One step and then the other. A QR factorisation completes the square in the first's noise."""
    move, spread, misfit, tilt = parts(first)
    next_move, next_spread, next_misfit, next_tilt = parts(second)
    n = spread.shape[-1]
    # The state between the two, as a function of the first's noise and of z.
    between = np.zeros((len(first), n + 1, 2 * n + 1))
    between[:, :n, :n], between[:, :n, n:], between[:, n, -1] = spread, move, 1
    squares = np.zeros((len(first), 3 * n, 2 * n + 1))
    squares[:, :n] = next_misfit @ between
    squares[:, n : 2 * n, n:], squares[:, 2 * n :, :n] = misfit, np.eye(n)
    triangle = _triangle(squares)
    pivots, coupling = triangle[:, :n, :n], triangle[:, :n, n:]

    after = np.concatenate([next_move, next_tilt[:, None]], axis=1) @ between
    gain = after[:, :, :n] @ np.linalg.inv(pivots)
    after, pull = after[:, :, n:] - gain @ coupling, gain[:, n]
    steps = np.zeros_like(first)
    new_move, new_spread, new_misfit, new_tilt = parts(steps)
    new_move[:], new_misfit[:] = after[:, :n], triangle[:, n : 2 * n, n:]
    new_move[:, :, n] += (gain[:, :n] @ pull[:, :, None])[:, :, 0]
    new_spread[:] = narrowed(np.concatenate([gain[:, :n], next_spread], axis=2))
    new_tilt[:] = tilt + after[:, n]
    new_tilt[:, n] += (np.sum(pull**2, axis=1) - triangle[:, -1, -1] ** 2) / 2
    new_tilt[:, n] -= np.log(np.abs(np.diagonal(pivots, axis1=1, axis2=2))).sum(axis=1)
    return steps


def narrowed(factor: Array) -> Array:
    """A square factor of the same covariance."""
    if factor.shape[-2] == 1:
        return np.linalg.norm(factor, axis=-1, keepdims=True)
    return _triangle(factor.mT).mT


def root(covariance: Array) -> Array:
    """A factor of a covariance that may be singular, whatever the units of its variables."""
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))[..., None]
    if covariance.shape[-1] == 1:
        return scale
    divisor = np.where(scale > 0, scale, np.inf)
    levels, axes = np.linalg.eigh(covariance / divisor / divisor.mT)
    return scale * axes * np.sqrt(np.where(levels > 1e-15, levels, 0))[..., None, :]


def _triangle(matrices: Array) -> Array:
    return np.asarray(np.linalg.qr(matrices, mode="r"))
