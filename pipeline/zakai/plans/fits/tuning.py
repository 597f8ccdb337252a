"""Chooses a fit's likelihood: its solver, its step and its proposal.

A fit runs thousands of filters, and cares only how their bias changes over a standard error. So it
can take longer steps than a run, and a guide must repay the time that it takes to set out.
"""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from zakai.errors import ZakaiError
from zakai.estimate import Guide
from zakai.experiment import Experiment
from zakai.inference.likelihood import Likelihood, for_likelihood
from zakai.inference.space import Space
from zakai.montecarlo.support import bias_order
from zakai.plans.fits.objective import Objective
from zakai.plans.runs import step_choice
from zakai.plans.runs.piloting import piloted
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.run import Run
from zakai.plans.runs.series import with_shared_snapshots
from zakai.plans.runs.step_bias import GROSS, Bias
from zakai.tasks import entries
from zakai.tasks.requests import Call, Plan, Unfinished, ask, together
from zakai.tasks.solvers import CLOSED_FORM, MESH, PARTICLE_FILTER, SOLVERS, best_for_likelihood

LONGER = 4  # times a run's step: a search's, and the most that the rest of a fit may take
MOST_BIAS = 0.1  # of the log likelihood, over all the series
PROBE_PATHS = 256, 4096  # a replicate; the second, where the first leaves the choice open
TRIAL_PATHS, TRIAL_FILTERS = 1024, 16
LEAST_GAIN = 2.5  # in speed, that a guide must be able to give to be worth the seconds of its trial
USUAL_VARIANCE = 0.1  # of a fit's filters


def runs_at(
    runs: Sequence[Run], values: Mapping[str, float], paths: int | None = None
) -> list[Run]:
    """The runs on the same records at other parameters, with `paths` if they leave that open."""

    def moved(run: Run) -> Run:
        old: Experiment = run.experiment
        model = dataclasses.replace(old.model, params=old.model.params | dict(values))
        solvers, chosen = (
            old.solvers or run.solvers,
            old.paths or (None if old.tolerance else paths),
        )
        experiment = dataclasses.replace(old, model=model, fit=None, solvers=solvers, paths=chosen)
        return Preparer(lambda *_: run.problem.record)(experiment)

    return with_shared_snapshots([moved(run) for run in runs])


def likelihood_of(runs: Sequence[Run]) -> Likelihood:
    """By the best of the runs' solvers, at their steps and with their guides."""
    name = best_for_likelihood(runs[0].solvers)
    series = tuple(
        (
            for_likelihood(run.problem),
            dataclasses.replace(run.sampling, sampler="random", resample="adaptive"),
        )
        for run in runs
    )
    return Likelihood(
        series,
        name,
        noisy=name == PARTICLE_FILTER,
        error=SOLVERS[name].likelihood_error or 0.0,
        step_is_open=runs[0].experiment.time.step is None,
    )


def for_searching(runs: Sequence[Run]) -> Likelihood:
    """Where there is no closed form, blind paths with long steps. Even if a mesh is asked for, they
    come near the maximum far sooner."""
    if CLOSED_FORM in runs[0].solvers:
        return likelihood_of(runs)
    runs = [dataclasses.replace(run, solvers=(PARTICLE_FILTER,)) for run in runs]
    return likelihood_of([_lengthened(run, LONGER) for run in runs])


def suited(runs: Sequence[Run]) -> Plan[tuple[Likelihood, list[Run]]]:
    """The likelihood with the mesh, or the step and the proposal, that these runs would choose."""
    if CLOSED_FORM in runs[0].solvers:
        return likelihood_of(runs), list(runs)
    runs = yield from together(*map(piloted, runs))
    likelihood = likelihood_of(runs)
    if likelihood.solver == MESH:
        solved = yield from ask(*(Call(entries.pde, problem) for problem, _ in likelihood.series))
        likelihood = dataclasses.replace(likelihood, meshes=tuple(own.settings for own in solved))
    return likelihood, runs


def tuned(
    objective: Objective, runs: Sequence[Run], values: Mapping[str, float]
) -> Plan[Objective]:
    """With the mesh, or the step and the proposal, that suit these values. Where no particle filter
    can be run, it is the same objective."""
    there = Space((), dict(values))
    so_far = yield from _seconds(objective.over(there))
    is_quick = so_far < LEAST_GAIN * objective.likelihood.seconds_to_guide
    try:
        runs = [_left_blind(run) if is_quick else run for run in runs_at(runs, values)]
        likelihood, runs = yield from suited(runs)
        if not likelihood.noisy:
            return Objective(likelihood, objective.space, objective.account)
        runs = yield from together(*(_with_long_step(run, MOST_BIAS / len(runs)) for run in runs))
    except ZakaiError as error:
        if isinstance(error, Unfinished) or PARTICLE_FILTER not in runs[0].solvers:
            raise
        return objective
    choices = [likelihood_of(runs)]
    if any(run.problem.guide for run in runs) and runs[0].experiment.proposal == "auto":
        blind = [(dataclasses.replace(p, guide=None), s) for p, s in choices[0].series]
        choices.append(dataclasses.replace(choices[0], series=tuple(blind)))
    trials = (_seconds(Objective(each, there, objective.account)) for each in choices)
    best = np.argmin((yield from together(*trials))) if len(choices) > 1 else 0
    return Objective(choices[best], objective.space, objective.account)


def guides_at(runs: Sequence[Run], values: Mapping[str, float]) -> Plan[list[Guide | None]]:
    """Those that the runs would choose at these values."""
    try:
        moved = yield from together(*map(piloted, runs_at(runs, values)))
    except Unfinished:
        raise
    except ZakaiError:
        return [None] * len(runs)
    return [run.problem.guide for run in moved]


def _seconds(objective: Objective) -> Plan[float]:
    """Of a filter with the usual variance. Paths that collapse are worse than they can measure."""
    values = yield from objective.at([np.zeros(0)] * TRIAL_FILTERS, TRIAL_PATHS)
    if not np.isfinite(values).all() or (variance := np.var(values, ddof=1)) > 1:
        return np.inf
    return objective.likelihood.seconds(TRIAL_PATHS * variance / USUAL_VARIANCE)


def _left_blind(run: Run) -> Run:
    if run.experiment.proposal != "auto":
        return run
    experiment = dataclasses.replace(run.experiment, proposal="signal")
    return dataclasses.replace(run, experiment=experiment)


def _lengthened(run: Run, times: int) -> Run:
    may = step_choice.is_open(run) and run.sampling.divisions == 1
    return run.sampled(step=times * run.sampling.step) if may else run


def _with_long_step(run: Run, most_bias: float) -> Plan[Run]:
    """The longest that a probe shows to be harmless."""
    longest = _lengthened(run, LONGER)
    if 1.3 * longest.step_counts.sum() > run.step_counts.sum():
        return run
    order = bias_order(run.problem, run.sampling.scheme)

    def allowed(bias: float) -> Run:
        for longer in (_lengthened(run, times) for times in range(LONGER, 1, -1)):
            if bias * (longest.step_counts.sum() / longer.step_counts.sum()) ** order < most_bias:
                return longer
        return run

    for paths in PROBE_PATHS:
        answers = yield from ask(*step_choice.probe(longest, longest.sampling, paths))
        bias = Bias.of(longest, answers, own_step=True)
        if not bias.usable or bias.probe.lost[0] or bias.size() > GROSS:
            return run
        surely, perhaps = (allowed(bias.bound("log_mass", errors)[-1]) for errors in (1, -1))
        if surely.sampling == perhaps.sampling:
            break
    return surely
