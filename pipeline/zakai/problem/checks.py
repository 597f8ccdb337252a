"""Whether a record can have come from a model."""

import numpy as np
import sympy as sp

from zakai.errors import InputError
from zakai.estimate import Array
from zakai.experiment import Observations
from zakai.model import pathwise as form
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.symbols import VALUE, T
from zakai.problem.inputs import require
from zakai.problem.problem import Problem
from zakai.problem.timeline import Timeline

FEWEST_INCREMENTS = 20  # to judge a channel by


def check_record(problem: Problem, settings: Observations) -> None:
    check_inputs(problem.timeline)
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


def check_inputs(timeline: Timeline) -> None:
    """Refuses inputs that are unknown where they are needed, or that make a draw impossible."""
    model, knots, record = timeline.model, timeline.knots, timeline.record
    moving = model.coefficients.free_symbols | model.signal_symbols
    uses = [("the model", moving, knots[:-1])]
    uses += [
        (f"the sample {m.name}", m.law.free_symbols, knots[m.knots]) for m in timeline.measurements
    ]
    uses += [(c.name, sp.Tuple(*c.after).free_symbols, knots[c.knots]) for c in timeline.changes]
    uses += [("an estimate", model.estimate_symbols, timeline.snapshots)]
    for each in model.inputs:
        given = record.inputs[each.name]
        for use, symbols, times in uses if each.kind != "jumps" else ():
            if each.symbol in symbols:
                to_the_end = symbols is moving and not model.map
                require(each, given, knots if to_the_end else times, timeline.slack, use)
        at_start = (np.abs(given.times - timeline.start) <= timeline.slack) & (given.values != 0)
        for index in (
            np.flatnonzero(at_start).tolist() if model.map and each.kind == "jumps" else ()
        ):
            raise InputError(
                f"{given.place(index)}: d{each.name} enters a map with the step that ends at its "
                "time, and no step ends at the start. Set time.start one step earlier."
            )
    if model.map:
        values = timeline.feedback(np.arange(len(knots) - 1), knots[:-1])
        for key, laws in model.drawn_sizes.items():
            for fault in filter(None, (law.fault(values, drawn=True) for law in laws)):
                raise InputError(
                    f"model.signal.{key}: at t = {knots[fault.index or 0]:.10g} a law is "
                    f"impossible: {fault}. Correct the formula, or the inputs at that time."
                )
    for name, delay in model.columns.delays.items() if model.map else ():
        taken = timeline.samples(name)
        origins = record.times[taken.rows] - taken.delays
        for row in taken.rows[
            np.abs(knots[timeline.knot_at(origins)] - origins) > 1e-3 * (knots[1] - knots[0])
        ]:
            raise InputError(
                f"{record.place(row)}: '{delay}' is no whole number of the map's steps. Correct it."
            )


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
        if fault := taken.law.fault(
            taken.values, drawn=taken.name in problem.model.noiseless_samples
        ):
            row = "" if fault.index is None else f" at {record.place(taken.rows[fault.index])}"
            raise InputError(
                f"model.samples.{taken.name}: the law is impossible{row}: {fault}. Correct it."
            )
        trials = taken.law.arguments[0]
        if taken.law.name == "binomial" and trials.free_symbols <= taken.values.keys():
            for row in taken.rows[readings > evaluate(trials, taken.values) + 0.5]:
                raise InputError(
                    f"{record.place(row)}: {taken.name} is more than its n. Correct one of them."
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
    values = problem.timeline.feedback(np.arange(len(times)), times)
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
    if (
        sp.Tuple(*(t for c in model.observation for t in c.noise)).free_symbols
        <= model.parameters.keys()
    ):
        times = times[:1]
    intervals = np.arange(len(times)) % (len(knots) - 1)
    values = problem.timeline.feedback(intervals, problem.timeline.inside(intervals, times))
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
