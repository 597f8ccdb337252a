"""What a pass will cost, worked out from the mesh and never from the clock.

Work is counted in units of roughly a nanosecond of one core.
"""

import math

import numpy as np

from zakai import limits
from zakai.errors import InputError
from zakai.model.evaluate import evaluate_all
from zakai.pde.grid.mesh import Mesh, along
from zakai.pde.operators.pushforward import MOST_DRAWS
from zakai.pde.operators.terms import Terms
from zakai.pde.stepping.exponential import STABLE_RADIUS
from zakai.pde.stepping.stepper import DEEPEST_FALL, Stepper

BUDGETS = {1: 8e9, 2: 25e9, 3: 40e9}  # for refinement, by the number of states
BUDGET_PER_KNOT = 1.5e6
ABSURD = 20  # budgets
PROBED_NODES = 17


def budget(terms: Terms) -> float:
    return BUDGETS[len(terms.drift)] + BUDGET_PER_KNOT * len(terms.problem.knots)


def work(terms: Terms, mesh: Mesh, method: type[Stepper] = Stepper) -> float:
    """The modelled cost of one pass on the mesh."""
    nodes, entries = math.prod(mesh.shape), _entries(terms, mesh)
    if the_map := terms.problem.model.map:
        pushes, draws = len(terms.problem.knots) - 1, len(the_map.marks)
        landings = nodes * (
            min(nodes / 2 + 30, MOST_DRAWS) if draws < 2 else min(nodes / 2, 100) ** draws
        )
        builds = pushes if set(terms.inputs_of(the_map.updates)) - set(the_map.marks) else 2
        return builds * (1e6 + 100 * landings) + pushes * (1e5 + nodes**2 / 2)
    legs = float(mesh.leg_counts(terms.problem).sum())
    steps = legs * mesh.steps_per_leg
    exponentials, assemblies = (steps, legs) if method.is_steady(terms) else (2 * steps, 2 * steps)
    if method.is_banded(terms):
        return assemblies * (70e3 + 300 * nodes) + exponentials * (10e3 + 130 * nodes)
    span = terms.problem.end - terms.problem.start
    substeps = exponentials + _stiffness(terms, mesh, span / steps) * span / STABLE_RADIUS
    if method.always_explicit and not terms.steady:
        assemblies = 2 * substeps
    assembly = 150e3 + (12 if terms.motion_inputs else 4) * entries
    if any(terms.inputs_of(jump.change) for jump in terms.problem.model.jumps):
        assembly += 1e6 + 500 * entries
    return assemblies * assembly + 4 * substeps * (10e3 + 0.8 * entries * method.columns)


def memory(terms: Terms, mesh: Mesh, method: type[Stepper] = Stepper) -> float:
    """Bytes: a few copies of the operator, and the densities that a step works on."""
    kept = len(terms.problem.knots) * terms.problem.smooth
    return 8 * (
        5 * _entries(terms, mesh) + (40 + kept + 8 * method.columns) * math.prod(mesh.shape)
    )


def check(terms: Terms, mesh: Mesh, method: type[Stepper] = Stepper) -> None:
    """Refuses a mesh that needs too much memory or work."""
    size = " × ".join(f"{count:,}" for count in mesh.shape)
    remedy = (
        "The posterior is too narrow for the range that it covers, or the model too stiff. Shorten "
        f"the run with time.end, or leave {method.name} out of solvers and use monte_carlo."
    )
    if (needed := memory(terms, mesh, method)) > limits.SOLVER_BYTES:
        raise InputError(
            f"{method.name}: a mesh of {size} nodes needs {needed / 1e9:.3g} GB, over the limit "
            f"of {limits.SOLVER_BYTES / 1e9:.3g} GB. {remedy}"
        )
    if (effort := work(terms, mesh, method)) > ABSURD * budget(terms):
        raise InputError(
            f"{method.name}: a mesh of {size} nodes would take about {effort / 60e9:,.0f} "
            f"minutes a pass. {remedy}"
        )


def _entries(terms: Terms, mesh: Mesh) -> float:
    """The operator's, with one for the weights themselves."""
    nodes, states = float(math.prod(mesh.shape)), len(mesh.lines)
    jumps = sum(nodes / 2 if jump.marks else 8 for jump in terms.problem.model.jumps)
    jumps += nodes / 4 * bool(terms.problem.model.map)
    return nodes * (2 + 6 * states + 16 * (len(terms.spread) - states) + jumps)


@np.errstate(all="ignore")
def _stiffness(terms: Terms, mesh: Mesh, step: float) -> float:
    """The generator's spectral radius, from a few nodes and times."""
    model, count = terms.problem.model, len(mesh.lines)
    values, widths = dict(model.parameters), []
    for axis, line in enumerate(mesh.fine_lines):
        index = np.linspace(0, line.size - 1, PROBED_NODES)
        values[model.x[axis]] = along(axis, line.position(index), count)
        widths.append(along(axis, line.position(index + 1) - line.position(index), count))
    variances = [terms.spread[axis, axis] for axis in range(count)]
    wanted = [terms.potential, *terms.drift, *variances, *(jump.rate for jump in model.jumps)]
    radii = []
    for inputs in terms.even_probes:
        found = evaluate_all(wanted, values | inputs, (PROBED_NODES,) * count)
        potential, *fields = np.where(np.isfinite(found), found, 0)
        radius = np.minimum(potential.max() - potential, -DEEPEST_FALL / step)
        radius += 2 * np.abs(fields[2 * count :]).sum(axis=0)
        for axis, width in enumerate(widths):
            radius += 2 * np.abs(fields[axis]) / width + 8 / 3 * fields[count + axis] / width**2
        radii.append(radius.max())
    return float(np.mean(radii))
