"""Weights that interpolate and differentiate a function known at a line's nodes."""

import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.pde.grid.mesh import Line

HALF_BAND = 3
SHIFTS = np.arange(-HALF_BAND, HALF_BAND + 1)
INTERPOLATION_POINTS = 6
# Times |drift|/width, this is the damping of the fifth-order upwind scheme.
SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / 60


@dataclass(frozen=True)
class Stencils:
    """Each is (shift, node): the weight that a node gives to its neighbour at that shift."""

    slope: Array
    curvature: Array
    damping: Array

    @classmethod
    def of(cls, line: Line) -> "Stencils":
        """Fourth order: centred, but one-sided at a wall. Past an open end the function is 0."""
        index = np.arange(line.size)
        neighbours = index + SHIFTS[:, None]
        distances = (line.position(neighbours) - line.position(index)) / line.widths
        derivatives = np.zeros((2, *distances.shape))
        derivatives[:, 1:-1] = _derivatives(distances[1:-1])
        damping = np.repeat(SIXTH_DIFFERENCE[:, None], line.size, axis=1)
        for wall, inward, reflects in zip(
            (line.floor, line.ceiling), (1, -1), line.reflects, strict=True
        ):
            if wall is not None:
                turned, near = derivatives[:, ::inward, ::inward], distances[::inward, ::inward]
                for node in (0, 1):
                    used = slice(HALF_BAND - node, None)
                    turned[:, :, node] = 0
                    turned[:, used, node : node + 1] = _derivatives(near[used, node : node + 1])
                if reflects:
                    turned[0, :, 0], turned[1, HALF_BAND:, 0] = (
                        0,
                        _flat_curvature(near[HALF_BAND:, 0]),
                    )
                damping[:, ::inward][:, :HALF_BAND] = 0
        inside = (neighbours >= 0) & (neighbours < line.size)
        slope, curvature = derivatives * inside
        return cls(slope / line.widths, curvature / line.widths**2, damping * inside)


def _derivatives(distances: Array) -> Array:
    """(first and second, neighbour, node), exact for polynomials of the highest degree possible."""
    count = len(distances)
    powers = np.stack([distances.T**k / math.factorial(k) for k in range(count)], axis=1)
    return np.linalg.solve(powers, np.eye(count)[None, :, 1:3]).T


def _flat_curvature(distances: Array) -> Array:
    """The second derivative at a reflecting wall, where the first is 0."""
    powers = [distances**k / math.factorial(k) for k in (0, *range(2, len(distances) + 1))]
    return np.linalg.solve(powers, np.eye(len(distances))[1])


def interpolation(nodes: Array, positions: Array) -> tuple[Array, Array]:
    """The nodes around each position and their Lagrange weights, both (point, *positions.shape).

    Used forwards they interpolate. Used backwards they share a point mass among the nodes so
    that its first five moments are kept.
    """
    count = INTERPOLATION_POINTS
    first = np.clip(np.searchsorted(nodes, positions) - count // 2, 0, len(nodes) - count)
    around = np.add.outer(np.arange(count), first)
    near = nodes[around]
    weights = np.ones(near.shape)
    for point in range(count):
        for other in set(range(count)) - {point}:
            weights[point] *= (positions - near[other]) / (near[point] - near[other])
    return around, weights


def shares(line: Line, positions: Array) -> tuple[Array, Array]:
    """As `interpolation`, but mass past a wall stays at it and mass past an open end is lost."""
    nodes = line.nodes
    around, weights = interpolation(nodes, np.clip(positions, nodes[0], nodes[-1]))
    if line.lattice:  # rounding must not leak mass to the neighbours
        weights = np.round(weights)
    below, above = escapes(line, positions)
    return around, np.where(below | above | np.isnan(positions), 0, weights)


def escapes(line: Line, positions: Array) -> tuple[Array, Array]:
    """Which of the positions lie past an open end of the line: below it, and above it."""
    low, high = line.nodes[[0, -1]] + 1e-9 * line.widths[[0, -1]] * [-1, 1]
    return (positions < low) & (line.floor is None), (positions > high) & (line.ceiling is None)
