"""Finds where the posterior goes, for the default grid and the PDE's domain, by whatever works."""

import dataclasses
from collections.abc import Iterator

from zakai.errors import ZakaiError
from zakai.estimate import Estimate, Pilot
from zakai.montecarlo.support import cost
from zakai.plans.runs import defaults
from zakai.plans.runs.proposal import with_islands_sized, with_proposal_chosen
from zakai.plans.runs.run import Run
from zakai.plans.runs.step_choice import relaxed, with_step_chosen
from zakai.problem.problem import Problem
from zakai.tasks import entries
from zakai.tasks.requests import Call, Plan, Unfinished
from zakai.tasks.solvers import (
    CLOSED_FORM,
    PARTICLE_FILTER,
    SOLVERS,
)
from zakai.tasks.trials import first_batches

DEAR = 2e-3  # seconds a path, past which a solver that needs no paths finds the ranges sooner
COLLAPSED = 2  # an effective sample size
MOST_PATHS = 2**20


def piloted(run: Run) -> Plan[Run]:
    """The run with its step, its proposal, its pilot and its grid. It fails only if every one of
    its solvers does."""
    asked, run = run, (yield from _with_proposal(relaxed(run)))
    stepped, step_mended = yield from with_step_chosen(run, asked)
    pilot = (
        run.problem.pilot if run.problem.guide else (yield from _any_pilot(stepped, step_mended))
    )
    assert pilot is not None
    if pilot.least_ess and pilot.least_ess < COLLAPSED and CLOSED_FORM in run.solvers:
        pilot = yield from _with_exact_ranges(run, pilot, run.problem.bare())
    grid = run.problem.grid or defaults.grid(run.problem.model, pilot, len(run.problem.snapshots))
    problem = dataclasses.replace(stepped.problem, grid=grid, pilot=pilot)
    return with_islands_sized(dataclasses.replace(stepped, problem=problem))


def _with_proposal(run: Run) -> Plan[Run]:
    """The run with a first pilot by blind paths, or with a guide if those do poorly."""
    first = next(_candidates(run, step_mended=False))
    if PARTICLE_FILTER not in run.solvers:
        return run
    if first.function is not entries.pilot_by_paths and run.experiment.proposal != "guided":
        return run
    (answer,) = yield [first]
    blind = answer if isinstance(answer, Pilot) else None
    run = dataclasses.replace(run, problem=dataclasses.replace(run.problem, pilot=blind))
    return run if isinstance(answer, Unfinished) else (yield from with_proposal_chosen(run, blind))


def _any_pilot(run: Run, step_mended: bool) -> Plan[Pilot]:
    failures = []
    for call in _candidates(run, step_mended):
        (answer,) = yield [call]
        if not isinstance(answer, ZakaiError):
            return answer if isinstance(answer, Pilot) else _from_moments(run, answer)
        failures.append(answer)
    raise next((failure for failure in failures if isinstance(failure, Unfinished)), failures[0])


def _candidates(run: Run, step_mended: bool) -> Iterator[Call]:
    bare = run.problem.bare()
    if bare.model.volterra_observation:
        yield Call(entries.pilot_exactly, bare)
        return
    if bare.model.noiseless_samples:
        yield Call(entries.exact, bare)
        return
    scheme, step = run.sampling.scheme, run.sampling.step
    # The default step first, so that a sweep over time.step shares its grid and references.
    arguments: list[tuple] = [(run.default_step, scheme), (min(run.default_step, step), scheme)]
    if step_mended or (run.experiment.time.step is None and step != run.default_step):
        arguments.insert(0, (step, scheme, run.sampling.divisions))
    by_paths = [Call(entries.pilot_by_paths, bare, each) for each in dict.fromkeys(arguments)]
    pathless = [name for name in run.solvers if name not in run.sampled_solvers]
    pathless.sort(key=lambda name: -SOLVERS[name].authority)
    by_moments = [Call(SOLVERS[name].entry, bare) for name in pathless]
    dear = cost(bare, run.sampled(step=arguments[0][0]).sampling) > DEAR
    yield from by_moments + by_paths if dear else by_paths + by_moments
    if run.sampled_solvers and not dear:  # the record may need more paths than a pilot has
        yield Call(first_batches, bare, (run.sampling, run.batch_size, min(run.paths, MOST_PATHS)))


def _with_exact_ranges(run: Run, pilot: Pilot, bare: Problem) -> Plan[Pilot]:
    """Paths that collapsed to one may be far from the posterior."""
    (answer,) = yield [Call(entries.exact, bare)]
    if isinstance(answer, ZakaiError):
        return pilot
    exact = _from_moments(run, answer)
    return dataclasses.replace(pilot, low=exact.low, high=exact.high, narrowest=exact.narrowest)


def _from_moments(run: Run, estimate: Estimate) -> Pilot:
    later = run.problem.snapshots > run.problem.start
    return Pilot.of_moments(estimate.value.mean, estimate.value.cov, later, {})
