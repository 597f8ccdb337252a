"""Weighted points given as plain arrays, shown to the collectors as if they were particles."""

import types

import numpy as np

from zakai.montecarlo.backend.interpreter.ancestors import exponentiate_weights
from zakai.montecarlo.backend.vector.sizes import BLOCK
from zakai.montecarlo.island import IslandCollectors
from zakai.montecarlo.particles import Resampling, Weights

Plain = types.SimpleNamespace


def summary_of(names, states, log_weights, values, grid, least_ess=np.inf, replaced=0):
    """`values` are those of the user's estimates."""
    count, blocks = len(log_weights), -(-len(log_weights) // BLOCK)
    rows = np.zeros((len(states) + 1, blocks * BLOCK))
    rows[:, :count] = [*states, log_weights]
    lanes = rows.reshape(len(rows), blocks, BLOCK).swapaxes(0, 1).copy()
    relative = np.zeros(blocks * BLOCK)
    particles = Plain(
        states=np.ascontiguousarray(states, float),
        weights=Weights(relative, *exponentiate_weights(lanes, len(states), count, relative, 0)),
        resamplings=[Resampling(0, least_ess, replaced)],
        rows=Plain(estimates=range(len(values))),
        read=lambda row: np.ascontiguousarray(values[row : row + 1], float),
    )
    model = Plain(states=list(names), estimates=dict.fromkeys(range(len(values))))
    problem = Plain(model=model, grid=grid, timeline=Plain(readout=Plain(origins={})))
    kept = IslandCollectors(Plain(problem=problem, snapshot_steps=[0]), [0])
    for collector in kept.all:
        collector.collect(0, particles)
    return kept.summary(count, seconds=1.0)
