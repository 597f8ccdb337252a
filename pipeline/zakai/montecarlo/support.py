"""What `monte_carlo` takes, to what order and at what cost. This imports no compiler."""

import math
from functools import lru_cache

import sympy as sp

from zakai import limits
from zakai.experiment import Sampling
from zakai.model.evaluate import evaluate_all
from zakai.model.functions import Stepped
from zakai.model.pathwise import Pathwise
from zakai.model.quantiles import Quantile
from zakai.model.symbols import S, T
from zakai.montecarlo.backend.codegen.rows import Rows
from zakai.montecarlo.backend.schedule.history import History
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.backend.vector.sizes import BLOCK, ROW
from zakai.problem.problem import Problem

MOST_VOLTERRA_STEPS = 20_000
LOST = 10  # the effective sample size under which a pilot has lost the signal
ROUGH = 300  # a pilot's roughness, past which a default run's log likelihood has an error of 0.02
GUIDE_NUMBERS = 2**23  # steps × (states + noises)², for the lines that are fitted at once
RESAMPLINGS_A_BLOCK = 60  # of the smoother. A filter has forgotten its start long before so many
SECONDS_A_UNIT = 2e-9  # of work; drawing a normal is 0.7 of one


def refusal(problem: Problem, sampling: Sampling, batch_size: int) -> str | None:
    """Why the particle filter cannot take this problem at this size, with the remedy; or None."""
    model = problem.model
    if model.volterra_signal and model.correlated and model.coefficient_lags:
        return "a Volterra signal that shares the observation's noise can't have lags as well."
    steps = Steps(problem, sampling)
    if model.volterra_signal and steps.count > MOST_VOLTERRA_STEPS:
        return (
            f"a Volterra signal costs the square of its {steps.count:,} steps, and the limit is "
            f"{MOST_VOLTERRA_STEPS:,}. Raise time.step, or shorten or thin the record."
        )
    noises = len(problem.pathwise.diffusion[0])
    rows = History(problem, steps, Rows(model, noises)).count + 2 * noises + len(model.x) + 8
    rows += 128 * (sampling.sampler == "sobol")
    if problem.smooth:
        rows += min(3 * smoothing_block(problem), len(problem.rows)) * (2 * len(model.x) + 1) // 2
    size = 8 * rows * ROW * -(-batch_size // BLOCK)
    if size > limits.SOLVER_BYTES:
        return (
            f"a batch needs {size / 2**30:.3g} GB for its paths and their pasts, over the limit "
            f"of {limits.SOLVER_BYTES / 2**30:g} GB. Lower batch_size, or raise time.step."
        )
    return None


def guide_refusal(problem: Problem, sampling: Sampling) -> str | None:
    """Why paths can't be guided on this problem; or None."""
    model = problem.model
    drawn = sp.Tuple(*model.start_draws(), *(model.map.updates if model.map else ()))
    lagged = model.coefficient_lags or any(taken.origins for taken in problem.timeline.measurements)
    if model.jumps or model.volterra_signal or model.volterra_observation or lagged:
        return "the model has jumps, lags or memory"
    if drawn.has(Quantile):
        return "the signal has draws that are not normal, such as counts"
    if Steps(problem, sampling).count * (2 * len(model.x)) ** 2 > 2 * GUIDE_NUMBERS:
        return f"steps × states² is over {GUIDE_NUMBERS // 2:,}"
    return None


def smoothing_block(problem: Problem) -> int:
    """After how many rows the smoother traces its lineages. On a short record, only at the end."""
    resamplings, rows = problem.pilot and problem.pilot.resamplings, len(problem.rows)
    return (
        rows
        if not resamplings or resamplings < 5 * RESAMPLINGS_A_BLOCK
        else math.ceil(rows * RESAMPLINGS_A_BLOCK / resamplings)
    )


def row_stride(problem: Problem, sampling: Sampling) -> int:
    """One island in so many collects at every row, so that doing so adds little to a long run."""
    seconds = len(problem.rows) * (8 + len(problem.model.x) ** 2 / 4) * SECONDS_A_UNIT
    return 1 if problem.smooth else math.ceil(seconds / (0.15 * cost(problem, sampling)))


def order(problem: Problem, scheme: str) -> int:
    """The weak order that the scheme has on this model."""
    return 2 if scheme == "second_order" and not _first_order_part(problem) else 1


def has_step_bias(problem: Problem) -> bool:
    """Not where each step is an exact draw: of Brownian motion, or of jumps and nothing else."""
    model = problem.model
    motion = sp.Tuple(*(term for e in model.signal for term in (e.drift, *e.noise) if term != 0))
    if model.map:
        return False
    if model.observation or model.coefficient_lags or model.varies_in_time or model.bounds:
        return True
    if any(u.kind == "linear" and model.coefficients.has(u.symbol) for u in model.inputs):
        return True
    return bool(motion) if model.jumps else bool(motion.free_symbols & model.hidden)


def bias_order(problem: Problem, scheme: str) -> float:
    """The order by which to extrapolate the bias. Near a wall, and under a singular kernel, it is
    lower than the scheme's; these were measured on CIR, Heston and chemical Langevin models."""
    lowest = [order(problem, scheme), 2 if _smooth_at_no_age(problem) else 0.5]
    lowest += [0.75 if wall.reflecting else 1.25 if wall.root else 2 for wall in problem.walls]
    return min(lowest)


def order_warnings(problem: Problem) -> tuple[str, ...]:
    """A warning, if the step's bias may fall too slowly to be estimated."""
    if _smooth_at_no_age(problem):
        return ()
    return (
        "A Volterra kernel is not smooth at s = t, so the step's bias may fall slower than the "
        "step, and be larger than estimated. Compare two values of time.step.",
    )


def order_notes(problem: Problem, scheme_named: str | None) -> tuple[str, ...]:
    """Where the scheme can't do all that its name says."""
    part = _first_order_part(problem)
    if scheme_named == "second_order" and part and _smooth_at_no_age(problem):
        return (f"scheme=second_order is of order 1 at best on this model, because {part}.",)
    return ()


def cost(problem: Problem, sampling: Sampling) -> float:
    """Seconds a path, to a factor of two or so. It never reads a clock, so choices reproduce."""
    model, form = problem.model, problem.pathwise
    steps, states = (
        int(problem.timeline.step_counts(sampling.step, sampling.divisions).sum()),
        len(model.x),
    )
    arithmetic = _arithmetic(form, model.x, sampling.scheme)
    arithmetic += 5 * sum(wall.root for wall in problem.walls)
    work = steps * (0.7 * len(form.diffusion[0]) + arithmetic + len(model.jumps))
    work += steps * _work_of_a_map(model.map.updates, model.x) if model.map else 0
    work += steps * (arithmetic + 2 + states**2 / 5) if problem.guide else 0
    work += model.volterra_signal * steps**2 / 4 * arithmetic
    work += 3 * sum(len(taken.knots) for taken in problem.timeline.measurements)
    work += len(problem.snapshots) * (5 + states + states**2 / 10)
    work += (sampling.sampler == "sobol") * 2 * min(steps, 32) * min(len(form.diffusion[0]), 4)
    return (10 + work) * SECONDS_A_UNIT


@lru_cache(maxsize=64)
def _arithmetic(form: Pathwise, x: tuple[sp.Symbol, ...], scheme: str) -> float:
    states = set(x)

    def work(*formulas: sp.Expr) -> float:
        parts = {
            p for p in set(sp.preorder_traversal(sp.Tuple(*formulas))) if p.free_symbols & states
        }
        return sum(1.5 if part.is_Function else 0.05 for part in parts)

    drifts, noises = (2, 5) if scheme == "second_order" else (1, 1)
    sizes = (size for row in form.diffusion for size in row if size != 0)
    return drifts * work(*form.drift) + 2 * work(form.potential) + noises * work(*sizes)


@lru_cache(maxsize=64)
def _work_of_a_map(updates: tuple[sp.Expr, ...], x: tuple[sp.Symbol, ...]) -> float:
    parts = sp.Tuple(*updates).atoms(sp.Function)
    return len(x) + sum(6 if isinstance(part, Quantile) else 1 for part in parts)


def _first_order_part(problem: Problem) -> str | None:
    model, form = problem.model, problem.pathwise
    noise = sp.Tuple(*(size for row in form.diffusion for size in row))
    formulas = sp.Tuple(*form.drift, form.potential, noise)
    if model.map:
        return None
    if model.bounds:
        return "a state is reflected at a bound"
    if model.coefficient_lags:
        return "a coefficient has a lag"
    # A state that only jumps never meets a step in the middle of one of its own.
    gliding = {x for x, e in zip(model.x, model.signal, strict=True) if e.drift != 0 or e.noises}
    rates = sp.Tuple(*(jump.rate for jump in model.jumps))
    if any(step.free_symbols & {S, *gliding} for step in sp.Tuple(formulas, rates).atoms(Stepped)):
        return "a coefficient steps as the state or a kernel's age moves"
    if not model.volterra_signal:
        return None
    if noise.free_symbols & model.hidden or model.jumps:
        return "a Volterra signal has jumps, or noise that depends on a state"
    return None if _smooth_at_no_age(problem) else "a Volterra kernel is not smooth at s = t"


def _smooth_at_no_age(problem: Problem) -> bool:
    model = problem.model
    formulas = sp.Tuple(*(term for state in model.signal for term in (state.drift, *state.noise)))
    known = {**model.parameters, T: problem.end, S: problem.end}
    roots = [part for part in formulas.atoms(sp.Pow) if not (part.exp.is_Integer and part.exp > 0)]
    bases = [part.args[0] for part in (*roots, *formulas.atoms(sp.log)) if part.args[0].has(S)]
    return evaluate_all((b for b in bases if b.free_symbols <= known.keys()), known).all().item()
