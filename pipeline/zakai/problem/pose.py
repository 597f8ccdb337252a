"""An experiment, its model and its record, to a checked `Problem`."""

import dataclasses
import math

import numpy as np
import sympy as sp

from zakai import limits
from zakai.errors import InputError, suggest
from zakai.estimate import Array, Axis
from zakai.experiment import Experiment, Time
from zakai.model.build import build_model
from zakai.model.model import Model
from zakai.model.switches import resolution
from zakai.model.symbols import at_the_start
from zakai.model.syntax import plain_name
from zakai.problem import inputs
from zakai.problem.checks import check_record
from zakai.problem.knots import nearest
from zakai.problem.lattice import Lattice
from zakai.problem.problem import Problem
from zakai.record import Record


def pose(experiment: Experiment, model: Model, record: Record) -> Problem:
    """The problem has the grid that the experiment names, which may be none."""
    time = experiment.time
    start = float(record.times[0] if time.start is None else time.start)
    if lattice := Lattice.of(model, start):
        time = _on_the_lattice(time, lattice)
        record = lattice.snapped_record(record, time.end)
    end = float(record.times[-1] if time.end is None else time.end)
    if not end - start > resolution(start, end):
        raise InputError(
            f"time: the run would start at {start:.10g} and end at {end:.10g}. "
            "Set time.start and time.end so that the end is later."
        )
    if start > record.times[-1] or end < record.times[0]:
        raise InputError(
            f"time: the run, from {start:.10g} to {end:.10g}, misses the record, which goes from "
            f"{record.times[0]:.10g} to {record.times[-1]:.10g}. Correct time.start and time.end."
        )
    for point in experiment.points:
        if len(point) != len(model.states):
            raise InputError(f"points: {list(point)} needs one value for each of {model.states}.")
    snapshots = _snapshots(time, start, end, record.times)
    snapshots = np.unique(lattice.nearest(snapshots)) if lattice else snapshots
    model = with_first_inputs(model, record, start, end)
    problem = Problem(model, record, start, snapshots, _grid(experiment, model), experiment.points)
    check_grid_size(problem)
    check_record(problem, experiment.observations)
    return problem


def with_first_inputs(model: Model, record: Record, start: float, end: float) -> Model:
    """The model with its inputs' values at the start, which its initial laws may use."""
    if not model.inputs:
        return model
    used, slack, first = sp.Tuple(*model.start_draws()).free_symbols, resolution(start, end), []
    for each in model.inputs:
        given, at = record.inputs[each.name], np.array([start])
        if at_the_start(each.symbol) in used:
            inputs.require(each, given, at, slack, "model.initial")
        first.append(
            np.nan_to_num(
                inputs.value_at(given, "held" if each.kind == "jumps" else each.kind, at, slack)[0]
            )
        )
    return build_model(model.text, model.estimate_text, first)


def _on_the_lattice(time: Time, lattice: Lattice) -> Time:
    if time.step is not None and not math.isclose(time.step, lattice.step):
        raise InputError(f"time.step: a map has a step of its own, {lattice.step:.10g}. Remove it.")
    end = None if time.end is None else lattice.snapped_setting("time.end", time.end)
    snapshots = time.snapshots
    if isinstance(snapshots, tuple):
        snapshots = tuple(lattice.snapped_setting("time.snapshots", each) for each in snapshots)
    return dataclasses.replace(time, end=end, snapshots=snapshots)


def check_grid_size(problem: Problem) -> None:
    values = math.prod(axis.cells for axis in problem.grid) * len(problem.snapshots)
    if values > limits.GRID_VALUES:
        raise InputError(
            f"grid: cells × snapshots is {values:,} ({values * 8 / 1e9:.3g} GB an array), over the "
            f"limit of {limits.GRID_VALUES:,}. Use fewer cells, gridded states or time.snapshots."
        )


def _snapshots(time: Time, start: float, end: float, record_times: Array) -> Array:
    slack = resolution(start, end)
    if isinstance(time.snapshots, int):
        times = np.linspace(start, end, time.snapshots)[:-1]
        # Prefer 0.3 to 0.30000000000000004, so that .sel(time=0.3) finds it.
        times = np.array([float(f"{value:.15g}") for value in times])
    else:
        times = np.array(time.snapshots, dtype=float)
        for outside in times[(times < start - slack) | (times > end + slack)]:
            raise InputError(
                f"time.snapshots: {outside:.10g} is outside the run, from {start:.10g} to "
                f"{end:.10g}. Remove it, or set time.start or time.end."
            )
    for exact in (record_times, np.array([start])):
        beside = exact[nearest(exact, times)]
        times = np.where(np.abs(beside - times) <= slack, beside, times)
    times = np.unique(times[times < end - slack])
    return np.append(times[np.diff(times, prepend=-np.inf) > slack], end)


def _grid(experiment: Experiment, model: Model) -> tuple[Axis, ...]:
    named = {plain_name(state): axis for state, axis in experiment.grid.items()}
    for name in named.keys() - set(model.states):
        raise InputError(f"grid.{name}: there is no such state. {suggest(name, model.states)}")
    return tuple(Axis(state, *named[state]) for state in model.states if state in named)
