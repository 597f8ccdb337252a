"""Picks what the experiment left open, so that each final mean's error is under `tolerance`.

The squared error is bias² + variance. Pilots measure both on replicates of their own. Choices
rest on those figures and on a fixed model of cost, never on the clock, so they reproduce.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from zakai import limits, random_streams
from zakai.errors import InputError
from zakai.estimate import Array, Estimate
from zakai.experiment import Sampler
from zakai.montecarlo.support import bias_order, cost, order, refusal
from zakai.plans.runs import defaults
from zakai.plans.runs.outcome import StepBias
from zakai.plans.runs.run import Run
from zakai.tasks.requests import Plan, ask
from zakai.tasks.step_probe import COST, REPLICATES
from zakai.tasks.trials import Trials, final_only, trial_calls

BIAS_SHARE = 0.5  # of the tolerance, for the bias and twice its standard error
NOISE_SHARE = 0.7  # of what the bias leaves: the standard error is itself only an estimate
FEWEST_BATCHES = 32
LARGE_BATCH = 2**16  # Sobol points gain with their number


@dataclass(frozen=True)
class Budget:
    """How much work a tolerance may ask for, and whom to tell of it."""

    core_seconds: Callable[[], float]  # past this, a tolerance is out of reach
    say: Callable[[str], None]
    paths_planned: Callable[[int], None]  # hears how many more than were first planned


@dataclass(frozen=True)
class Candidate:
    """One choice of scheme, sampler and batch size, as a short trial measured it."""

    run: Run
    variance: float  # of the worst state's mean, times the paths
    slowness: float  # measured seconds over modelled seconds


def tune(run: Run, budget: Budget) -> Plan[tuple[Run, StepBias]]:
    pilot = yield from _best_sampling(run)
    _check_reach(_with_paths(pilot.run, pilot.variance, bias=0), budget)
    refined, bias = yield from _fine_enough(pilot, budget)
    planned, run = run.paths, _with_paths(refined, pilot.variance, _bound(bias))
    budget.paths_planned(run.paths - planned)
    seconds = _seconds(run) * pilot.slowness
    budget.say(
        f"tolerance={_tolerance(run):g}: scheme={run.sampling.scheme} "
        f"sampler={run.sampling.sampler} time.step={run.longest_step:.3g} paths={run.paths} "
        f"batch_size={run.batch_size}; projected cost {_duration(seconds)} on one core"
    )
    return run, bias


def extended(run: Run, bias: StepBias, estimate: Estimate, budget: Budget) -> Run | None:
    """The run with more paths, if those it has left the error too large."""
    error = float(estimate.error.mean[-1].max())
    if math.hypot(error / 0.85, _bound(bias)) <= _tolerance(run):
        return None
    more = _with_paths(run, error**2 * run.paths, _bound(bias), measured=True)
    _check_reach(more, budget)
    if more.paths <= run.paths:
        return None
    budget.paths_planned(more.paths)  # the paths it has are counted again as they are reused
    return more


def _best_sampling(run: Run) -> Plan[Candidate]:
    experiment = run.experiment
    if experiment.scheme is None and order(run.problem, "second_order") < 2:
        run = run.sampled(scheme="euler")
    run = dataclasses.replace(
        run, batch_size=experiment.batch_size or min(run.batch_size, defaults.BATCH_SIZE)
    )
    samplers = [experiment.sampler] if experiment.sampler else get_args(Sampler)
    options = [run.sampled(sampler=sampler) for sampler in samplers]
    options = [o for o in options if not refusal(o.problem, o.sampling, o.batch_size)]
    best = min((yield from _pilots(options)), key=_effort)
    larger = dataclasses.replace(best.run, batch_size=LARGE_BATCH)
    needed = best.variance / (NOISE_SHARE * _tolerance(run)) ** 2
    if (
        experiment.batch_size is None
        and needed > 4 * FEWEST_BATCHES * LARGE_BATCH
        and not refusal(larger.problem, larger.sampling, LARGE_BATCH)
    ):
        best = min([best, *(yield from _pilots([larger]))], key=_effort)
    return best


def _pilots(options: list[Run]) -> Plan[list[Candidate]]:
    replicates = range(random_streams.TOLERANCE_PILOT, random_streams.TOLERANCE_PILOT + REPLICATES)
    problem = dataclasses.replace(final_only(options[0].problem), grid=())
    calls = [
        trial_calls(problem, o.sampling, o.batch_size, o.batch_size, replicates) for o in options
    ]
    answers = iter((yield from ask(*(call for option in calls for call in option))))
    pilots = []
    for run, own in zip(options, calls, strict=True):
        trials = Trials.joined([next(answers) for _ in own])
        variance = trials.mean.var(axis=0, ddof=1).max() * run.batch_size
        slowness = np.median(trials.seconds) / (run.batch_size * cost(run.problem, run.sampling))
        pilots.append(Candidate(run, float(variance), float(slowness)))
    return pilots


def _fine_enough(pilot: Candidate, budget: Budget) -> Plan[tuple[Run, StepBias]]:
    """Bounds the bias by more pilot paths or by a finer step, whichever is cheaper.

    The bound at a finer step follows from the scheme's order, unless a pilot there contradicts it.
    """
    run, fixed = pilot.run, pilot.run.experiment.time.step is not None
    if run.problem.model.map:
        return run, StepBias(*np.zeros((2, 1 + len(run.problem.model.x))))
    paths = fewest = run.batch_size // 4 + 1
    wanted, foreseen = _tolerance(run) * (0.9 if fixed else BIAS_SHARE), None
    for first in itertools.count(random_streams.TOLERANCE_BIAS, REPLICATES):
        bias = yield from _bias(run, paths, first)
        size, noise = np.abs(bias.value[1:]), bias.error[1:]
        may_be_small = bool(np.all(size - 3 * noise < wanted))
        if _bound(bias) <= wanted:
            return run, bias
        if foreseen and may_be_small:
            return run, foreseen
        unclear = may_be_small and noise.max() > wanted / 6
        more = math.ceil(paths * min(16, max(2, (6 * noise.max() / wanted) ** 2)))
        if fixed and not unclear:
            raise InputError(
                f"tolerance={_tolerance(run):g} is out of reach: time.step={run.sampling.step:g} "
                f"alone biases a mean by {size.max():.2g}. Lower time.step, or leave it unset."
            )
        finer, gain = _refined(run, _bound(bias) / wanted)
        now, then = (_seconds(_with_paths(each, pilot.variance, bias=0)) for each in (run, finer))
        piloting = COST * REPLICATES * more * cost(run.problem, run.sampling)
        if fixed or (unclear and piloting < then - now):
            paths, foreseen = more, None
        else:
            run, paths, foreseen = finer, fewest, StepBias(bias.value / gain, bias.error / gain)
        _check_reach(_with_paths(run, pilot.variance, bias=0), budget, COST * REPLICATES * paths)
    raise AssertionError


def _bias(run: Run, paths: int, first: int) -> Plan[StepBias]:
    """Richardson's estimate at the end: halving the step removes the share 1 − 2^−order."""
    problem = dataclasses.replace(final_only(run.problem), grid=())
    replicates = range(first, first + REPLICATES)
    calls = trial_calls(problem, run.sampling, paths, run.batch_size, replicates, halvings=(0, 1))
    trials = Trials.joined((yield from ask(*calls)))
    figures = np.concatenate([trials.log_mass, trials.mean], axis=-1)
    removed = 1 - 2.0 ** -bias_order(problem, run.sampling.scheme)
    biases = (figures[:, 0] - figures[:, 1]) / removed
    return StepBias(biases.mean(axis=0), biases.std(axis=0, ddof=1) / math.sqrt(len(biases)))


def _refined(run: Run, excess: float) -> tuple[Run, float]:
    """A step that divides the bias by `excess` or more, and what it divides it by."""
    problem, lengths = run.problem, np.diff(run.problem.knots)
    power = bias_order(problem, run.sampling.scheme)

    def steps(longest: float) -> Array:
        return lengths / problem.timeline.step_counts(longest)

    before, factor = steps(run.sampling.step), max(2, math.ceil(excess ** (1 / power)))
    if np.any(run.step_counts > problem.timeline.even_counts(run.sampling.step)):
        # The bias may lie where the steps are already shorter than time.step.
        return run.sampled(divisions=run.sampling.divisions * factor), factor**power
    while True:
        step = float(f"{before.max() / factor * (1 + 1e-5):.6g}")
        gain = float(lengths @ before**power / (lengths @ steps(step) ** power))
        if gain >= excess or factor > limits.STEPS:
            return run.sampled(step=step), gain
        factor = math.ceil(1.2 * factor)


def _with_paths(run: Run, variance: float, bias: float, measured: bool = False) -> Run:
    needed = variance / (NOISE_SHARE**2 * (_tolerance(run) ** 2 - bias**2))
    if run.experiment.paths is None:
        batches = max(FEWEST_BATCHES, math.ceil(min(needed / run.batch_size, 1e30)))
        return dataclasses.replace(run, paths=batches * run.batch_size)
    # A pilot's variance may be twice the true one, so only a clear shortfall is refused early.
    if needed * NOISE_SHARE**2 > run.paths * (1 if measured else 4):
        raise InputError(
            f"tolerance={_tolerance(run):g} is out of reach with paths={run.paths}: it needs about "
            f"{needed:.2g}, or {_duration(needed * cost(run.problem, run.sampling))} on one core. "
            "Raise paths, or leave it unset."
        )
    return run


def _check_reach(run: Run, budget: Budget, pilot_paths: int = 0) -> None:
    steps = run.step_counts.sum(dtype=float)
    seconds = _seconds(run) * (1 + pilot_paths / run.paths)
    if seconds > budget.core_seconds() or steps > limits.STEPS or run.paths > limits.PATHS:
        raise InputError(
            f"tolerance={_tolerance(run):g} is out of reach: it needs {run.paths:.2g} paths of "
            f"{steps:.3g} steps or more, about {_duration(seconds)} on one core, and over a day on "
            "this cluster. Raise tolerance, or use more workers."
        )


def _tolerance(run: Run) -> float:
    assert run.experiment.tolerance is not None
    return run.experiment.tolerance


def _bound(bias: StepBias) -> float:
    return float(np.max(np.abs(bias.value[1:]) + 2 * bias.error[1:]))


def _effort(pilot: Candidate) -> float:
    return pilot.variance * cost(pilot.run.problem, pilot.run.sampling)


def _seconds(run: Run) -> float:
    return run.paths * cost(run.problem, run.sampling)


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2g} s"
