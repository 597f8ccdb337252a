"""What the equations say about where a state can be: its walls, or its lattice."""

import itertools
import math
from fractions import Fraction

import numpy as np

from zakai.estimate import Array
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.pde.grid import initial
from zakai.pde.grid.layout import Landmarks
from zakai.pde.operators.terms import Terms

SEARCHED_SPANS = 3  # how far past the expected range to look for a wall
FINEST_LATTICE = 5000  # points in the expected range


@np.errstate(all="ignore")
def landmarks(terms: Terms, ranges: Array) -> list[Landmarks]:
    """`ranges` is (state, 2): where each state is expected to stay."""
    model, found = terms.problem.model, []
    for state in range(len(ranges)):
        starts = initial.atoms(model, state)
        unit = (
            _lattice_unit(terms, starts, ranges[state])
            if starts and model.jumps and not terms.problem.timeline.changes and not model.bounds
            else None
        )
        start = starts[0] if starts and unit else initial.point(model, state)
        if model.map and _keeps_to_counts(terms, ranges[state]):
            start, unit = 0.0, 1.0
        bounds = [
            end if end is None else float(evaluate(end, model.parameters))
            for end in model.bounds.get(state, (None, None))
        ]
        floor, ceiling = (
            _wall(terms, ranges, state, outward) if bound is None else bound
            for bound, outward in zip(bounds, (-1, 1), strict=True)
        )
        declared = {
            wall.sign
            for wall in terms.problem.walls
            if wall.declared and wall.factor.has(model.x[state])
        }
        if floor is not None and floor == ceiling:  # it starts there and never moves
            floor = ceiling = None
        found.append(Landmarks(floor, ceiling, start, unit, (1 in declared, -1 in declared)))
    return found


def _wall(terms: Terms, ranges: Array, state: int, outward: int) -> float | None:
    """A value that the state starts inside of and can't pass: its noise vanishes there and its
    drift doesn't point out. The candidates are the model's own walls, 0, and where the
    coefficients stop being defined."""
    model, (low, high) = terms.problem.model, ranges[state]
    laws = [law for _, law in initial.parts(model, state)]
    starts = np.array([initial.quantiles(model, law, np.array([0, 5.0 * outward])) for law in laws])
    inside = starts[0, 0]
    path = inside + outward * SEARCHED_SPANS * (high - low) * np.linspace(0, 1, 65)
    typical = np.abs(np.nan_to_num(_motion(terms, ranges, state, path[:22]), posinf=0, neginf=0))
    slack = 1e-7 * np.median(typical, axis=2).max(axis=1)
    for wall in (*_known(terms, state), 0.0, _edge_of_definition(terms, ranges, state, path)):
        if wall is None or np.any(outward * (starts - wall) > 0):
            continue
        drift, variance = _motion(terms, ranges, state, np.array([wall]))
        shut = np.all(variance <= slack[1]) and np.all(outward * drift <= slack[0])
        if shut and np.isfinite(drift).all() and not _jumps_past(terms, wall, outward, high - low):
            return float(wall)
    return None


def _known(terms: Terms, state: int) -> list[float]:
    model = terms.problem.model
    positions = filter(None, (wall.position(model.x) for wall in terms.problem.walls))
    return [float(evaluate(value, model.parameters)) for i, value in positions if i == state]


def _motion(terms: Terms, ranges: Array, state: int, places: Array) -> Array:
    """(drift and variance, probe, place), at several times and values of the other states."""
    model = terms.problem.model
    others = [
        [0.0] if i == state else np.linspace(r[0], r[1], 5)[1:-1] for i, r in enumerate(ranges)
    ]
    corners = np.array(list(itertools.product(*others))).T[:, :, None]
    values = {**model.parameters, **dict(zip(model.x, corners, strict=True))}
    values[model.x[state]] = places
    wanted, shape = (
        (terms.drift[state], terms.spread[state, state]),
        (corners.shape[1], len(places)),
    )
    probes = terms.probes if terms.motion_inputs else terms.probes[:1]
    return np.concatenate([evaluate_all(wanted, values | at, shape) for at in probes], axis=1)


def _edge_of_definition(terms: Terms, ranges: Array, state: int, path: Array) -> float | None:
    span = abs(path[-1] - path[0])
    for _ in range(8):
        finite = np.isfinite(_motion(terms, ranges, state, path))
        defined = np.asarray(finite.all(axis=0).any(axis=0))
        if defined.all() or not defined[0]:
            return None
        last = defined.argmin() - 1
        path = np.linspace(path[last], path[last + 1], len(path))
    # x·log(x) is undefined at 0 itself, and tends to a limit just inside.
    return float(path[0] - np.sign(path[-1] - path[0]) * 1e-14 * span)


def _landings(terms: Terms, places: Array) -> Array:
    """Where jumps from these places may land."""
    model, found = terms.problem.model, [np.empty(0)]
    for jump, inputs, z in itertools.product(model.jumps, terms.probes, (-5.0, 5.0)):
        values = {**model.parameters, **inputs, model.x[0]: places} | dict.fromkeys(jump.marks, z)
        rate, change = evaluate_all((jump.rate, *jump.change), values, places.shape)
        found.append((places + change)[(rate > 0) & np.isfinite(change)])
    return np.unique(np.concatenate(found))


def _jumps_past(terms: Terms, wall: float, outward: int, span: float) -> bool:
    places = wall - outward * span * np.geomspace(1e-6, 2, 50)
    places = np.append(places, wall) if terms.problem.timeline.changes else places
    landings = np.append(_landings(terms, places), _pushed_to(terms, places))
    return bool(np.any(outward * (landings - wall) > 0))


def _pushed_to(terms: Terms, places: Array) -> Array:
    """Where the map, a dose or a reset may take the state from these places."""
    problem, model, found = terms.problem, terms.problem.model, [np.empty(0)]
    for series in problem.timeline.changes:
        found.append(evaluate(series.after[0], series.values | {model.x[0]: places[:, None]}))
    if model.map:
        intervals = np.unique(np.linspace(0, len(problem.knots) - 2, 32).astype(int))
        values = problem.timeline.feedback(intervals, problem.knots[intervals])
        for normals in itertools.product((-7.0, 0.3, 7.0), repeat=len(model.map.marks)):
            drawn = dict(zip(model.map.marks, normals, strict=True)) | {model.x[0]: places[:, None]}
            found.append(evaluate(model.within_bounds(model.map.updates)[0], values | drawn))
    landed = np.concatenate([np.ravel(each) for each in found])
    return landed[np.isfinite(landed)]


def _keeps_to_counts(terms: Terms, expected: Array) -> bool:
    """Whether a map starts at whole numbers, and takes whole numbers to whole numbers."""
    model = terms.problem.model
    starts = [
        initial.quantiles(model, law, np.linspace(-2, 2, 7)) for _, law in initial.parts(model, 0)
    ]
    reached = np.concatenate(
        [*starts, _pushed_to(terms, np.round(np.linspace(expected[0], expected[1], 9)))]
    )
    return bool(np.all(reached == np.round(reached)))


def _lattice_unit(terms: Terms, starts: list[float], expected: Array) -> float | None:
    """The common measure of all the jumps, if only jumps of set sizes move the state."""
    model = terms.problem.model
    if terms.drift[0] != 0 or terms.spread[0, 0] != 0:
        return None
    if any(jump.marks or terms.inputs_of(jump.change) for jump in model.jumps):
        return None
    reached = np.array(starts)
    for _ in range(12):
        reached = np.union1d(reached, _landings(terms, reached))
        if len(reached) > FINEST_LATTICE:
            return None
    distances = reached - starts[0]
    distances = distances[np.abs(distances) > 1e-12 * np.abs(reached).max()]
    if not distances.size:
        return None
    shortest = np.abs(distances).min()
    ratios = [Fraction(ratio).limit_denominator(100) for ratio in distances / shortest]
    unit = float(shortest / math.lcm(*(ratio.denominator for ratio in ratios)))
    whole = np.abs(distances / unit - np.round(distances / unit)).max() < 1e-9
    return unit if whole and np.ptp(expected) / unit < FINEST_LATTICE else None


def one_jump_on(terms: Terms, low: float, high: float) -> tuple[float, float]:
    """The range that holds a jump from anywhere in this one, however rare."""
    landings = _landings(terms, np.linspace(low, high, 33))
    return float(landings.min(initial=low)), float(landings.max(initial=high))
