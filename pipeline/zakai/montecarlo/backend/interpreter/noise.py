"""The normals of one step, for one block: drawn, led by Sobol points, and split into substeps."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from zakai.estimate import Array
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.vector.jit import internal
from zakai.montecarlo.backend.vector.sizes import BLOCK, aligned_zeros
from zakai.montecarlo.backend.vector.streams import draw_normals, new_streams


class Noise(NamedTuple):
    """The generators of an island, and room for the normals that they make."""

    rows: int  # the normals that a step takes
    streams: Array  # (halving, block, word): a halving's detail has generators of its own
    steps: int  # whose normals are drawn at once: they come in pairs, and are cheapest in fours
    drawn: Array  # (block, step × row, path)
    details: Array  # (row, path)
    substeps: Array  # (substep × row, path)
    sign: float  # of the details: −1 mirrors each step's path about its chord
    cut: float  # the first half's share of a halved step

    @classmethod
    def of(
        cls, key: tuple[int, int, int], paths: int, rows: int, grid: Steps, use: str, sign: float
    ) -> "Noise":
        blocks, halving = -(-paths // BLOCK), grid.halving
        streams = aligned_zeros((halving + 1, blocks, 4 * BLOCK), np.uint64)
        for level, generators in enumerate(streams):
            generators[:] = new_streams(*key, paths, f"{use} {level}")
        steps = {1: 4, 2: 2}.get(rows, 1 + rows % 2)
        drawn = aligned_zeros((blocks, steps * rows, BLOCK), float32)
        details, substeps = aligned_zeros((2, (rows << halving) + 1, BLOCK), float32)
        return cls(rows, streams, steps, drawn, details, substeps, sign, grid.cut)


class BrownianBridge(NamedTuple):
    """Sums of the Brownian increments over segments of time, which the steps must add up to."""

    first: int  # step
    segments: Array  # of each step
    roots: Array  # of each step's length
    pulls: Array  # that root, over the time left in the segment
    sums: Array  # (segment, noise, path): what is left of each


NO_BRIDGE = BrownianBridge(
    0, np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty((0, 0, 0), float32)
)


@internal
def follow(bridge: BrownianBridge, step: int, normals: Array, first_path: int, count: int) -> None:
    """Turns independent normals into those of a Brownian bridge."""
    root, pull = bridge.roots[step - bridge.first], bridge.pulls[step - bridge.first]
    free, root, pull = float32(math.sqrt(max(1 - root * pull, 0))), float32(root), float32(pull)
    for noise in range(bridge.sums.shape[1]):
        left, z = (
            bridge.sums[bridge.segments[step - bridge.first], noise, first_path:],
            normals[noise],
        )
        for path in range(count):
            z[path] = pull * left[path] + free * z[path]
            left[path] -= root * z[path]


@internal
def split(noise: Noise, block: int, normals: Array, count: int) -> None:
    """Fills `substeps` by halving, so that a run with fewer halvings has the same path."""
    rows, halvings, sign = noise.rows, len(noise.streams) - 1, float32(noise.sign)
    for row in range(rows):
        for path in range(count):
            noise.substeps[row, path] = normals[row, path]
    for level in range(halvings):
        needed, half = rows << level, rows << (halvings - level - 1)
        draw_normals(noise.streams[level + 1, block], noise.details[: needed + needed % 2], count)
        for row in range(needed):
            place = row // rows * 2 * half + row % rows
            _halve(
                noise.substeps[place],
                noise.substeps[place + half],
                noise.details[row],
                sign,
                noise.cut,
                count,
            )


@internal
def _halve(early: Array, late: Array, detail: Array, sign: float, cut: float, count: int) -> None:
    first, second = float32(math.sqrt(cut)), float32(math.sqrt(1 - cut))
    for path in range(count):
        whole, bend = early[path], sign * detail[path]
        early[path], late[path] = first * whole + second * bend, second * whole - first * bend
