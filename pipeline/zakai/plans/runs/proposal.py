"""Chooses between blind and guided paths, and makes the islands large enough for the record."""

import dataclasses

from zakai.errors import RunError, ZakaiError
from zakai.estimate import Pilot, ProposalTrial
from zakai.montecarlo.summaries.diagnostics import FEWEST_BATCHES
from zakai.montecarlo.support import LOST, ROUGH, cost, guide_refusal, refusal
from zakai.plans.runs import defaults
from zakai.plans.runs.run import Run
from zakai.tasks import entries
from zakai.tasks.requests import Call, Plan, Unfinished
from zakai.tasks.solvers import PARTICLE_FILTER

COLLAPSED = 150  # the least effective sample size of a blind pilot, under which it is near failing
SURE_GAIN = 1.5  # what guiding must divide the variance for the time by
MOST_STEPS_FOR_A_LINE = 50_000  # past which finding one takes minutes
ISLAND_VARIANCE = 0.2  # of one island's log likelihood, past which a few would hold all the mass
LARGEST_ISLAND = 2**18


def with_proposal_chosen(run: Run, blind: Pilot | None) -> Plan[Run]:
    """The run with a guide and its pilot, if it should have one. `blind` is the pilot run of blind
    paths, or None if that failed."""
    experiment, forced = run.experiment, run.experiment.proposal == "guided"
    may = (
        experiment.proposal == "auto" and experiment.resample == "adaptive" and not experiment.study
    )
    poor = (
        blind is None
        or (blind.roughness or 0) > ROUGH
        or (blind.roughness and (blind.least_ess or 0) < COLLAPSED)
    )
    if (
        PARTICLE_FILTER not in run.solvers
        or not (forced or (may and poor))
        or guide_refusal(run.problem, run.sampling)
    ):
        return run
    sampling = dataclasses.replace(run.sampling, seed=0, sampler="random", resample="adaptive")
    # Roughness grows with the record, so a long one is rough even where blind paths follow it well.
    is_followed = blind is not None and bool((blind.least_ess or 0) > LOST)
    seeks_a_line = forced or not is_followed or int(run.step_counts.sum()) <= MOST_STEPS_FOR_A_LINE
    (trial,) = yield [Call(entries.guide_trial, run.problem.bare(), (sampling, seeks_a_line))]
    if isinstance(trial, Unfinished):
        return run
    trial = ProposalTrial(objection=str(trial)) if isinstance(trial, ZakaiError) else trial
    if trial.guide is None or trial.pilot is None:
        if forced:
            raise RunError(f"proposal=guided failed: {trial.objection}. Use proposal=signal.")
        return run
    guided = dataclasses.replace(run.problem, guide=trial.guide)
    objection = trial.objection or _misses_mass(blind, trial.pilot)
    dearer = cost(guided, sampling) / cost(run.problem, sampling)
    if not forced and (objection or not _does_better(trial.pilot, blind, dearer)):
        return run
    # Blind paths predict each reading, unless they have lost the signal.
    pilot = dataclasses.replace(
        trial.pilot, innovations=blind.innovations if blind and is_followed else {}
    )
    doubts = (f"The paths are guided, but {objection}. Use proposal=signal, or pde.",) * bool(
        objection
    )
    return dataclasses.replace(run, problem=dataclasses.replace(guided, pilot=pilot), doubts=doubts)


def _does_better(guided: Pilot, blind: Pilot | None, dearer: float) -> bool:
    """The roughness of paths that have collapsed is far larger than they can measure."""
    if blind is None or (blind.least_ess or 0) < min(COLLAPSED / 5, guided.least_ess or 0):
        return True
    return (blind.roughness or 0) > SURE_GAIN * dearer * (guided.roughness or 0)


def _misses_mass(blind: Pilot | None, guided: Pilot) -> str:
    """Both estimates are unbiased, so by Markov's inequality blind paths hardly ever overshoot."""
    if blind is None or blind.log_mass is None or guided.log_mass is None:
        return ""
    missing = blind.log_mass > guided.log_mass + 5 + (guided.roughness or 0) / 500
    return (
        "blind paths find a higher likelihood, so the guide misses part of the posterior" * missing
    )


def with_islands_sized(run: Run) -> Run:
    """The variance of an island's log likelihood grows with the record and falls with its size."""
    pilot, size = run.problem.pilot, run.batch_size
    if (
        run.experiment.batch_size
        or run.experiment.tolerance
        or not (pilot and pilot.roughness)
        or run.sampling.resample == "never"
    ):
        return run
    while size < LARGEST_ISLAND and pilot.roughness / size > ISLAND_VARIANCE:
        # Fewer islands give rougher errors, which is only worth it where they would collapse.
        fewest = (
            FEWEST_BATCHES
            if pilot.roughness / size > 2 * ISLAND_VARIANCE
            else defaults.FEWEST_BATCHES
        )
        larger = min(2 * size, run.paths // fewest)
        if larger <= size or refusal(run.solved_problem, run.sampling, larger):
            break
        size = larger
    return dataclasses.replace(run, batch_size=size)
