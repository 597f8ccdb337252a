"""The same observed path, at a finer or a coarser spacing."""

import numpy as np

from zakai.estimate import Array
from zakai.model import pathwise as form
from zakai.model.evaluate import evaluate_all
from zakai.model.symbols import T
from zakai.problem.problem import Problem
from zakai.record import Channel, Record, Samples


def bridged(problem: Problem, split: int, rng: np.random.Generator) -> Record:
    """Each interval cut in `split`, and filled with a Brownian bridge of the model's noise."""
    record, model = problem.record, problem.model
    lengths = np.repeat(np.diff(record.times) / split, split)
    starts = np.repeat(record.times[:-1], split) + lengths * (np.arange(len(lengths)) % split)
    values = {**model.parameters, T: starts + lengths / 2}
    for j, channel in enumerate(model.observation):
        if channel.clock is not None:
            values[form.pace(j)] = evaluate_all([channel.clock.diff(T)], values, starts.shape)[0]
    channels = {}
    for group in problem.pathwise.groups:
        shocks = rng.standard_normal((len(starts), len(group.noises))) * np.sqrt(lengths)[:, None]
        noise = np.einsum("tcn,tn->ct", problem.noise_loading(group, values), shocks)
        for j, changes in zip(group.channels, noise.reshape(len(noise), -1, split), strict=True):
            name = model.observation[j].name
            whole = record.channels[name]
            changes += (whole.increments - changes.sum(axis=1))[:, None] / split
            path = whole.path[:-1, None] + np.cumsum(changes, axis=1) - changes
            path[:, 0] = whole.path[:-1]
            channels[name] = Channel(np.append(path, whole.path[-1]), changes.ravel())
    samples = {n: Samples(s.rows * split, s.values, s.delays) for n, s in record.samples.items()}
    return Record(np.append(starts, record.times[-1]), channels, samples, inputs=record.inputs)


def thinned(record: Record, stride: int, offset: int, keep_times: bool) -> Record:
    """Straight between every `stride`th point, the ends, and the ends of gaps."""
    rows = np.arange(len(record.times))
    corner = rows % stride == offset
    corner[[0, -1]] = True
    for channel in record.channels.values():
        corner[1:-1] |= np.diff(np.isnan(channel.increments))
    kept = corner | keep_times
    for taken in record.samples.values():
        kept[taken.rows] = True
    times = record.times[kept]

    def straightened(values: Array) -> Array:
        return np.interp(times, record.times[corner], values[corner])

    channels = {}
    for name, channel in record.channels.items():
        increments = np.diff(straightened(np.append(0, np.nancumsum(channel.increments))))
        increments[np.isnan(channel.increments[rows[kept][:-1]])] = np.nan
        channels[name] = Channel(straightened(channel.path), increments)
    new_row = np.cumsum(kept) - 1
    samples = {n: Samples(new_row[s.rows], s.values, s.delays) for n, s in record.samples.items()}
    return Record(times, channels, samples, inputs=record.inputs)
