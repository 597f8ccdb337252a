"""Whether a record can have come from a model."""

import numpy as np

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.model import pathwise as form
from zakai.model.evaluate import evaluate_all
from zakai.model.symbols import VALUE, T
from zakai.problem.problem import Problem

FEWEST_INCREMENTS = 20  # to judge a channel by


def check_record(problem: Problem, settings: Observations) -> None:
    _check_samples(problem)
    _check_feedback(problem)
    _check_clocks(problem)
    _check_noise(problem)
    if settings.form is None and problem.record.lines is not None:
        _check_form(problem)


def roughness_warnings(problem: Problem) -> list[str]:
    """A channel's quadratic variation is that of its noise, whatever the signal does."""
    warnings = []
    for channel, steps in zip(problem.model.observation, _scaled_increments(problem), strict=True):
        if len(steps) >= FEWEST_INCREMENTS:
            size = np.sqrt(np.mean(steps**2))
            # Second differences are blind to a strong signal, which first differences are not.
            rough = np.sqrt(np.mean(np.diff(steps) ** 2) / 2)
            if size < 1 / 3 or rough > 3:
                warnings.append(
                    f"The increments of {channel.name} are {size if size < 1 else rough:.2g} times "
                    "the size of its noise in the model. Check that noise, the units of time and "
                    "observations.form."
                )
    return warnings


def _check_samples(problem: Problem) -> None:
    record = problem.record
    for taken in problem.timeline.measurements:
        readings, family = taken.values[VALUE], taken.law.family
        for index in np.flatnonzero(~family.possible(readings)):
            raise InputError(
                f"{record.place(taken.rows[index])}: {taken.name} is {readings[index]:g}, but a "
                f"{taken.law.name} sample is {family.support}. Correct it, or empty the cell."
            )
        for origin in taken.origins.values():
            for row in taken.rows[origin < 0]:
                raise InputError(
                    f"{record.place(row)}: {taken.name} measures the signal before the start, "
                    f"t = {problem.start:.10g}. Set an earlier time.start."
                )
        for symbol in taken.law.free_symbols & (
            taken.values.keys() - problem.model.parameters.keys()
        ):
            for row in taken.rows[np.isnan(taken.values[symbol])]:
                raise InputError(
                    f"{record.place(row)}: {taken.name} depends on a channel that is unknown "
                    "then. Fill the gap in the channel, or empty this cell."
                )
        if fault := taken.law.fault(taken.values):
            raise InputError(
                f"model.samples.{taken.name}: the law is impossible: {fault}. Correct it."
            )


def _check_feedback(problem: Problem) -> None:
    model = problem.model
    for fed, track in zip(model.observation, problem.timeline.tracks, strict=True):
        spellings = {fed.symbol, *(lag.symbol for lag in model.lags if lag.of == fed.symbol)}
        needed = np.full(len(track.slopes), bool(spellings & model.signal_symbols))
        for channel, other in zip(model.observation, problem.timeline.tracks, strict=True):
            if spellings & channel.free_symbols:
                needed |= other.observed
        unknown = ~track.observed | np.isnan(track.values[:-1])
        if len(spellings) > 1:  # a lag carries a gap forward
            unknown = np.maximum.accumulate(unknown)
        for interval in np.flatnonzero(needed & unknown):
            raise InputError(
                f"model: the coefficients depend on {fed.name}, which is unknown from "
                f"t = {problem.knots[interval]:.10g}. Feedback across a gap or outside the record "
                "is not supported: fill the gap, or set time.start and time.end inside the record."
            )


def _middles(problem: Problem) -> dict:
    """The inputs midway between knots, with the clocks' rates as they are."""
    times = (problem.knots[:-1] + problem.knots[1:]) / 2
    values = {**problem.model.parameters, T: times}
    for j, channel in enumerate(problem.model.observation):
        if channel.clock is not None:
            values[form.pace(j)] = evaluate_all([channel.clock.diff(T)], values, times.shape)[0]
    return values


def _check_clocks(problem: Problem) -> None:
    values = _middles(problem)
    for j, (channel, track) in enumerate(
        zip(problem.model.observation, problem.timeline.tracks, strict=True)
    ):
        if channel.clock is None:
            continue
        rate = values[form.pace(j)]
        for time in values[T][~(rate >= 0)]:
            raise InputError(
                f"model.clocks: the clock of {channel.name} runs backwards at t = {time:.6g}. "
                "It must never decrease."
            )
        for time in values[T][track.moves & (rate == 0) & (not channel.volterra)]:
            raise InputError(
                f"{problem.record.source}: {channel.name} changes near t = {time:.6g}, while its "
                f"clock stands still. Put a change at a jump in {channel.name}_jump too, and give "
                "the record a row wherever the clock starts or stops."
            )


def _check_noise(problem: Problem) -> None:
    """At the knots too: a solver would divide by the noise there."""
    knots, model = problem.knots, problem.model
    times = np.concatenate([(knots[:-1] + knots[1:]) / 2, knots[:-1], knots[1:]])
    if not any(T in term.free_symbols for channel in model.observation for term in channel.noise):
        times = times[:1]
    intervals = np.arange(len(times)) % (len(knots) - 1)
    values = {**model.parameters, T: problem.timeline.inside(intervals, times)}
    for group in problem.pathwise.groups:
        loading = problem.noise_loading(group, values)
        with np.errstate(all="ignore"):
            unit = np.nan_to_num(loading / np.linalg.norm(loading, axis=2, keepdims=True))
        singular = np.linalg.eigvalsh(unit @ unit.mT)[:, 0] < 1e-12
        for time in times[singular]:
            names = " and ".join(model.observation[j].name for j in group.channels)
            raise InputError(
                f"model.observation: the noise of {names} vanishes or is degenerate at "
                f"t = {time:.6g}. Give each channel some noise of its own, at all times."
            )


def _scaled_increments(problem: Problem) -> list[Array]:
    """Each channel's increments over the record, in standard deviations of its noise."""
    values, record = _middles(problem), problem.record
    rows = np.searchsorted(record.times, values[T])
    scaled = []
    for j, (channel, track) in enumerate(
        zip(problem.model.observation, problem.timeline.tracks, strict=True)
    ):
        alone = form.Group((j,), tuple(sorted(channel.noises)), ())
        rate = np.sum(problem.noise_loading(alone, values)[:, 0] ** 2, axis=1)
        lengths = np.diff(problem.knots) * track.observed
        variance = np.bincount(rows, rate * lengths)
        change = np.bincount(rows, track.slopes * lengths)
        scaled.append(change[variance > 0] / np.sqrt(variance[variance > 0]))
    return scaled


def _check_form(problem: Problem) -> None:
    """Increments or rates, read as a path, keep returning to one level, and their differences
    have a lag-one correlation of −½. A true path fails either test once in 1,000 or less."""
    for channel, steps in zip(problem.model.observation, _scaled_increments(problem), strict=True):
        if len(steps) < FEWEST_INCREMENTS or not steps.any():
            continue
        changes = problem.record.channels[channel.name].increments
        changes = changes[~np.isnan(changes)]
        spread = np.var(np.cumsum(np.append(0, changes)), ddof=1)
        returns = len(changes) / 2 * np.log(np.mean(changes**2) / spread) > 6
        alternates = np.sqrt(len(steps)) * (steps[1:] @ steps[:-1]) / (steps @ steps) < -4
        if returns or alternates:
            raise InputError(
                f"{problem.record.source}: {channel.name} keeps turning back, and its quadratic "
                f"variation is {np.mean(steps**2):.3g} times its noise's, so it looks like "
                "increments or rates, not a path. Say which it is with "
                "observations.form=increments, rate or path."
            )
