"""Choosing the coarsest mesh: a guess from the pilot run, corrected by coarse passes."""

import dataclasses
import math

import numpy as np

from zakai.estimate import Array
from zakai.pde.grid import initial
from zakai.pde.grid.layout import Landmarks, Wants, lay_out
from zakai.pde.grid.mesh import Line, Mesh
from zakai.pde.operators.terms import Terms
from zakai.pde.refinement import cost
from zakai.pde.refinement.coarse_pass import FEWEST_LEGS, CoarsePass, Scouting
from zakai.pde.refinement.landmarks import landmarks, one_jump_on

# By the number of states:
CELLS_PER_SD = {1: 3.0, 2: 1.5, 3: 1.0}
FIRST_CELLS = {1: 400, 2: 60, 3: 24}  # the most that the pilot's word alone can ask for
LEAST_TAIL = {1: 1e-13, 2: 1e-9, 3: 1e-6}
MOST_COARSE_PASSES = 10
COARSE_SHARE = 1 / 25  # of the budget, for one pass on the coarsest mesh
MOST_COARSENING = 3  # how far a mesh is thinned to meet that
SETTLING = 0.05  # the share of the record in which a narrow start need not be resolved


def negligible(terms: Terms, tolerance: float) -> float:
    """A share of the mass that may be left outside the domain."""
    return max(1e-3 * min(tolerance, 1e-3), LEAST_TAIL[len(terms.drift)])


def plan(terms: Terms, tolerance: float) -> Mesh:
    problem = dataclasses.replace(terms.problem, every_row=False, smooth=False)
    terms, count = dataclasses.replace(terms, problem=problem), len(terms.drift)
    tail, budget = negligible(terms, tolerance), cost.budget(terms)
    wants = [_first_guess(terms, state, tail) for state in range(count)]
    marks = landmarks(terms, np.array([_expected(terms, state) for state in range(count)]))
    least = [(want.high - want.low) / FIRST_CELLS[count] for want in wants]
    mesh = Mesh((), (0.0, problem.end - problem.start), (0.0, FEWEST_LEGS))
    mesh, spent = _affordable(terms, mesh, wants, marks), 0.0
    for _ in range(MOST_COARSE_PASSES):
        cost.check(terms, mesh)
        most_legs = budget * COARSE_SHARE / (200e3 + 500 * math.prod(mesh.shape))
        seen = CoarsePass(terms, mesh, tail, most_legs).scout()
        spent += cost.work(terms, seen.mesh)
        wants = [_corrected(terms, seen, i, wants[i], least[i], tail) for i in range(count)]
        mesh = _affordable(terms, seen.mesh, wants, marks)
        leaking = seen.health.lost.max() > 10 * tail
        resolved = all(map(_nearly_as_fine, seen.mesh.lines, mesh.lines, wants))
        if (resolved and not leaking) or spent > budget / 2:
            break
    return mesh


def _expected(terms: Terms, state: int) -> tuple[float, float]:
    """The pilot's range, made to hold the bulk of the initial law and to have some width."""
    model, pilot = terms.problem.model, terms.problem.pilot
    ends = [] if pilot is None else [pilot.low[state], pilot.high[state]]
    for _, law in initial.parts(model, state):
        ends += initial.quantiles(model, law, np.array([-2.0, 2.0])).tolist()
    low, high = (float(pick(end for end in ends if abs(end) < 1e150)) for pick in (min, max))
    margin = 0.0 if high - low > 1e-12 * abs(high) else (abs(high) or 1.0) / 100
    return low - margin, high + margin


def _first_guess(terms: Terms, state: int, tail: float) -> Wants:
    model, pilot, count = terms.problem.model, terms.problem.pilot, len(terms.drift)
    low, high = _expected(terms, state)
    narrowest = np.nan if pilot is None else pilot.narrowest[state]
    finest = (high - low) / FIRST_CELLS[count]
    places, widths = (
        [np.array([low, high])],
        [np.full(2, np.fmax(narrowest / CELLS_PER_SD[count], finest))],
    )
    margin = (high - low) / (4 if count == 1 else 8)
    low, high = one_jump_on(terms, low, high)
    low, high = low - margin, high + margin
    farthest = math.sqrt(-2 * math.log(tail))
    for _, law in initial.parts(model, state):
        for others in (0.0, -0.7, 0.7) if model.correlated_start else (0.0,):
            reach = farthest * math.sqrt(1 - others**2)
            ends = initial.quantiles(model, law, np.array([-reach, reach]), others * farthest)
            low, high = min(low, ends[0]), max(high, ends[1])
        if law.name == "lognormal":  # its bulk may be a speck in its range
            places.append(initial.quantiles(model, law, np.array([0.0])))
            widths.append(np.maximum(places[-1] / CELLS_PER_SD[count], 1e-3 * finest))
    return Wants(float(low), float(high), np.concatenate(places), np.concatenate(widths))


def _corrected(
    terms: Terms, seen: Scouting, state: int, before: Wants, least: float, tail: float
) -> Wants:
    line, count = seen.mesh.lines[state], len(terms.drift)
    sd, lower, upper = seen.sightings[state, :, :3].T
    quantiles = seen.sightings[state, :, 3:]
    # In one state a generous domain costs little. In more, it is trimmed to the posterior.
    low, high = (before.low, before.high) if count == 1 else (lower.min(), upper.max())
    lost = seen.health.lost[state]
    more = line.size * np.where(lost > 1e-3, 0.75, 0.25)
    if lost[0] > 10 * tail:
        low = line.position(-more[0])
    if lost[1] > 10 * tail:
        high = line.position(line.size + more[1])

    # The gaps between quantiles see skew and separate modes. At an atom they would shrink forever.
    widths = np.maximum(np.diff(quantiles), sd[:, None] / 4) / CELLS_PER_SD[count]
    # What has been narrow from the start needs no resolving: only what has been made narrow.
    widest = np.maximum.accumulate(sd)
    narrowed = (sd < 0.9 * widest) & (
        widest > np.interp(quantiles[:, 2], line.nodes, line.widths) / 2
    )
    observed = min(terms.problem.record.times[-1], terms.problem.end) - terms.problem.start
    counted = narrowed | (seen.times >= SETTLING * observed)
    widths = np.where(narrowed[:, None], widths, np.maximum(widths, least))[counted]
    places = (quantiles[counted, :-1] + quantiles[counted, 1:]) / 2
    return Wants(float(max(low, -1e100)), float(min(high, 1e100)), places.ravel(), widths.ravel())


def _affordable(terms: Terms, mesh: Mesh, wants: list[Wants], marks: list[Landmarks]) -> Mesh:
    for coarsening in np.geomspace(1, MOST_COARSENING, 7):
        looser = [dataclasses.replace(want, widths=want.widths * coarsening) for want in wants]
        mesh = dataclasses.replace(mesh, lines=tuple(map(lay_out, looser, marks)))
        if cost.work(terms, mesh) < COARSE_SHARE * cost.budget(terms) / len(wants) ** 1.5:
            break
    return mesh


def _nearly_as_fine(old: Line, new: Line, wants: Wants) -> bool:
    def widths(line: Line) -> Array:
        index = line.index(wants.places)
        return line.position(index + 0.5) - line.position(index - 0.5)

    return bool(np.all(widths(old) < 2 * np.maximum(widths(new), wants.widths)))
