"""The bias of the step: measured by probes, and made part of a solver's stated errors."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from zakai.errors import RunError, ZakaiError
from zakai.estimate import Array, Estimate, Figures
from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import GOLDEN_CUT
from zakai.montecarlo.support import ROUGH, bias_order, has_step_bias
from zakai.plans.runs.outcome import StepBias
from zakai.plans.runs.run import Run
from zakai.problem.problem import Problem
from zakai.random_streams import STEP_PROBE
from zakai.tasks.requests import Call, Plan
from zakai.tasks.solvers import (
    BACKWARD_PATHS,
    PARTICLE_FILTER,
)
from zakai.tasks.step_probe import REPLICATES, Probe, probe_calls, probed_snapshots

FIRST_SHARE, MOST_SHARE = 0.01, 0.1  # of the run's paths; they cost five times as much
FEWEST_PATHS = 64  # a replicate
FEWEST_REPLICATES = 6  # that kept some weight
LONGER = 3  # times the step, for the probe of a rough problem
RESOLVED = 0.4  # standard errors of the run: a probe with less noise is good enough
CLEARLY = 2  # standard errors: a larger bias is worth telling of
# In posterior standard deviations. Past the first, a finer step is worth its cost. Past the second,
# the error is no power of the step, and can't be extrapolated.
SMALL, GROSS = 0.004, 0.1
GROSS_LOG_MASS = 10


@dataclass(frozen=True)
class Bias:
    """Richardson's estimate of what the step adds to each figure, at the probed snapshots."""

    probe: Probe
    removed: float  # how many times the run's bias the probe's differences are
    stretch: float  # how many times the run's bias that of the probed step is

    @classmethod
    def of(cls, run: Run, answers: list[Probe], own_step: bool = False) -> "Bias":
        power = 1 + bias_order(run.problem, run.sampling.scheme)
        removed = 1 - GOLDEN_CUT**power - (1 - GOLDEN_CUT) ** power
        stretch = 1.0 if own_step else probed(run)[1]
        return cls(sum(answers[1:], answers[0]), removed * stretch, stretch)

    @property
    def usable(self) -> bool:
        return len(self.probe.log_masses) >= FEWEST_REPLICATES

    def of_figure(self, name: str) -> tuple[Array, Array]:
        """The bias and its standard error. Both are 0 where the figure is undefined."""
        value, error = np.nan_to_num(self.probe.difference(name), posinf=0, neginf=0)
        return value / self.removed, error / self.removed

    def final(self) -> StepBias:
        log_mass, mean = (np.array(self.of_figure(name))[:, -1] for name in ("log_mass", "mean"))
        return StepBias(*np.column_stack([log_mass, mean]))

    def bound(self, name: str, errors: float = -4) -> Array:
        """The bias's size plus so many of its errors: by default, what it is at least."""
        value, error = self.of_figure(name)
        return np.maximum(np.abs(value) + errors * error, 0)

    @np.errstate(all="ignore")
    def size(self, errors: float = -4) -> float:
        """The largest such bound for a mean or a standard deviation, in standard deviations."""
        mean, cov = (np.nan_to_num(self.probe.fine[k] / self.probe.paths) for k in ("mean", "cov"))
        sd, travel = np.sqrt(np.abs(np.diagonal(cov, 0, 1, 2))), np.abs(mean).max(axis=0)
        # A state may be known for a time, or always.
        unit = np.maximum(sd, 0.1 * sd.max(axis=0))
        unit = np.where(unit > 1e-12 * travel, unit, 0.1 * travel) + 1e-150
        of_spread = np.diagonal(self.bound("cov", errors), 0, 1, 2) / (2 * unit**2)
        return float(max(np.max(self.bound("mean", errors) / unit), of_spread.max()))


def probed(run: Run) -> tuple[Sampling, float]:
    """The sampling to probe, and how many times the run's own bias its bias is.

    Under a sharp likelihood the two levels of a probe part ways, and its noise would swamp the
    bias. A longer step has many times the bias for about the same noise, and costs less.
    """
    problem, sampling, timeline = run.problem, run.sampling, run.problem.timeline
    rough = problem.guide or (problem.pilot and (problem.pilot.roughness or 0) > ROUGH)
    if not rough or np.any(
        timeline.step_counts(sampling.step) > timeline.even_counts(sampling.step)
    ):
        return sampling, 1.0
    longer = dataclasses.replace(sampling, step=LONGER * run.longest_step, divisions=1)
    lengths, order = np.diff(problem.knots), bias_order(problem, sampling.scheme)
    own, other = (
        np.sum(lengths * (lengths / counts) ** order)
        for counts in (run.step_counts, timeline.step_counts(longer.step))
    )
    return (longer, float(other / own)) if other > 1.5 * own else (sampling, 1.0)


def first_probe(run: Run, solver: str) -> list[Call]:
    """None, where the steps are exact."""
    exact = solver == PARTICLE_FILTER and not has_step_bias(run.problem)
    return [] if exact else _calls(run, solver, FIRST_SHARE, STEP_PROBE)


def measured(run: Run, solver: str, estimate: Estimate, answers: list) -> Plan[Bias | ZakaiError]:
    """The first probe's bias, with more paths if its noise would swamp the run's own."""
    if not any(isinstance(answer, ZakaiError) for answer in answers) and estimate.reliable:
        share = _further_share(Bias.of(run, answers), estimate, run.paths)
        first = STEP_PROBE + REPLICATES
        answers = answers + ((yield _calls(run, solver, share, first)) if share else [])
    if failures := [answer for answer in answers if isinstance(answer, ZakaiError)]:
        return failures[0]
    bias = Bias.of(run, answers)
    if not bias.usable:
        return RunError("Too few of them kept any weight. Raise paths.")
    return (yield from _checked_at_own_step(run, solver, bias))


def _checked_at_own_step(run: Run, solver: str, bias: Bias) -> Plan[Bias | ZakaiError]:
    """A gross bias at a longer step need not scale down to the run's. The run's own step is then
    probed too, and is believed if it shows more."""
    of_log_mass = bias.bound("log_mass")[-1] * bias.stretch
    if bias.stretch == 1 or (bias.size() * bias.stretch < GROSS and of_log_mass < GROSS_LOG_MASS):
        return bias
    answers = yield _calls(run, solver, FIRST_SHARE, STEP_PROBE + 2 * REPLICATES, own_step=True)
    if failures := [answer for answer in answers if isinstance(answer, ZakaiError)]:
        return failures[0]
    own = Bias.of(run, answers, own_step=True)
    shows_more = own.usable and (
        own.size() > bias.size(2) or own.bound("log_mass")[-1] > bias.bound("log_mass", 2)[-1]
    )
    return own if shows_more else bias


@np.errstate(all="ignore")
def _further_share(bias: Bias, estimate: Estimate, paths: int) -> float:
    if not bias.usable:
        return MOST_SHARE
    excess = 0.0
    for name in ("log_mass", "mean"):
        value, noise = (part[-1] for part in bias.of_figure(name))
        stated = np.hypot(getattr(estimate.error, name)[-1], value) + 1e-150
        excess = max(excess, np.fmax.reduce(np.ravel(noise / stated), initial=0) / RESOLVED)
    return float(np.clip(bias.probe.paths * (min(excess, 1e3) ** 2 - 1) / paths, 0, MOST_SHARE))


@np.errstate(all="ignore")
def with_bias(run: Run, estimate: Estimate, bias: Bias) -> Estimate:
    """Each error becomes the root mean square of the standard error and the bias."""
    looks, everywhere = probed_snapshots(run.problem), np.arange(len(run.problem.snapshots))
    after, before = (
        np.searchsorted(looks, everywhere),
        np.searchsorted(looks, everywhere, "right"),
    )

    def widened(name: str, error: Array, scale: Array | float = 1.0) -> Array:
        value, noise = np.square(bias.of_figure(name))
        value, noise = (np.maximum(a[after], a[np.maximum(before - 1, 0)]) for a in (value, noise))
        # A measured square is too large by the noise's. But a noisy probe shows only that the bias
        # is no larger than its noise, and that doubt must be stated.
        excess = np.maximum(value, noise) * scale**2
        return np.sqrt(error**2 + excess - np.minimum(noise * scale**2, (RESOLVED * error) ** 2))

    errors = {
        name: widened(name, error) if bias.probe.fine[name].shape[1:] == error.shape[1:] else error
        for name, error in vars(estimate.error).items()
    }
    extras = dict(estimate.extras)
    if "point_density" in extras:
        extras["point_density_error"] = widened(
            "log_point_density", extras["point_density_error"], extras["point_density"]
        )
    warnings, notes = estimate.warnings, estimate.notes
    if bias.size() > GROSS:
        warnings += (
            f"The step biases a moment by {bias.size():.2g} posterior standard deviations or more, "
            f"which is too much to measure well. {_remedy(run)}",
        )
    elif note := _note(run, estimate, bias):
        notes += (note,)
    filtered, smoothed = (
        rows and _rows_widened(run.problem, rows, estimate.error, Figures(**errors))
        for rows in (estimate.filtered, estimate.smoothed)
    )
    return Estimate(
        estimate.value,
        Figures(**errors),
        extras,
        estimate.settings,
        warnings,
        notes,
        filtered,
        smoothed,
    )


def _rows_widened(problem: Problem, rows: Estimate, before: Figures, after: Figures) -> Estimate:
    """A row takes the larger bias of the snapshots on either side of it."""
    later = np.searchsorted(problem.snapshots, problem.rows - problem.timeline.slack)
    errors = []
    for name in ("log_mass", "mean", "cov"):
        squares = np.maximum(getattr(after, name) ** 2 - getattr(before, name) ** 2, 0)
        errors.append(
            np.sqrt(
                getattr(rows.error, name) ** 2
                + np.maximum(squares[later], squares[np.maximum(later - 1, 0)])
            )
        )
    return dataclasses.replace(rows, error=Figures.of_moments(*errors))


def _calls(run: Run, solver: str, share: float, first: int, own_step: bool = False) -> list[Call]:
    problem = run.problem
    if solver != BACKWARD_PATHS:  # only its density is smooth enough to show the bias
        problem = problem.bare()
    fewest = FEWEST_PATHS * max(1, len(problem.points))
    if run.problem.pilot and run.problem.pilot.roughness:  # or each replicate would collapse
        fewest = max(fewest, min(int(run.problem.pilot.roughness), run.paths // (4 * REPLICATES)))
    paths = max(fewest, int(run.paths * share / REPLICATES))
    sampling = run.sampling if own_step else probed(run)[0]
    return probe_calls(solver, problem, sampling, paths, run.batch_size, first)


def _note(run: Run, estimate: Estimate, bias: Bias) -> str | None:
    """Tells when more paths would be wasted, unless the step was chosen and is good."""
    final = bias.final()
    value, error = (np.append(f.log_mass[-1], f.mean[-1]) for f in (estimate.value, estimate.error))
    excess = (np.abs(final.value) - 3 * final.error) / (error + 1e-12 * np.abs(value) + 1e-300)
    # A tolerance is about the means, and has allowed for their bias.
    excess[1:] *= run.experiment.tolerance is None
    if not np.any(excess > CLEARLY) or (
        run.experiment.time.step is None and bias.size() < 3 * SMALL
    ):
        return None
    worst = int(np.nanargmax(excess))
    name = f"mean of {run.problem.model.states[worst - 1]}" if worst else "log mass"
    return (
        f"The step biases the final {name} by about {final.value[worst]:.2g}, over twice its "
        f"standard error of {error[worst]:.2g}. The stated error includes that. {_remedy(run)}"
    )


def _remedy(run: Run) -> str:
    steps = np.diff(run.problem.knots) / run.step_counts
    # Where the coefficients set the steps, a lower time.step acts only once it is below those.
    typical = float(np.median(np.repeat(steps, np.minimum(run.step_counts, 1000))))
    others = ["leave it unset"] * (run.experiment.time.step is not None)
    others += ["use scheme=second_order"] * (run.sampling.scheme == "euler")
    return ", or ".join([f"Lower time.step to {typical / 4:.2g}", *others]) + "."
