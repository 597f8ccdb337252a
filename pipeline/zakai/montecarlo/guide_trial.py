"""Tries the guides that suit a problem in pilot runs, and picks the best."""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Guide, ProposalTrial
from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.pilot import run_pilot
from zakai.montecarlo.proposals.guided.chain import Chain
from zakai.montecarlo.proposals.guided.modes import likeliest
from zakai.montecarlo.support import GUIDE_NUMBERS, LOST, ROUGH
from zakai.problem.problem import Problem

MOST_STARTS, FEWEST_STARTS = 13, 3
MOST_LOCAL_WORK = 64  # samples × states: a local guide is written out for each
# A line costs a millisecond a step to find. With so many, most of them between the rows, it is
# sought only if the local guide's effective sample size collapses.
DEAR_STEPS = 5000
FAR_COST = 3  # a far look needs a second filter for the rows, and must gain that back


def try_guiding(problem: Problem, sampling: Sampling, seeks_a_line: bool) -> ProposalTrial:
    """A trial with an objection has a guide too if a second mode is all that is wrong."""
    trials = list(_local(problem, sampling))
    steps = Steps(problem, sampling).count
    is_dear = steps > max(DEAR_STEPS, 5 * len(problem.record.times))
    will_do = is_dear and any(t.pilot and (t.pilot.least_ess or 0) > LOST for t in trials)
    if seeks_a_line and not will_do:
        with contextlib.suppress(RunError, np.linalg.LinAlgError):
            trials.extend(_along_a_line(problem, sampling))
    if not trials:
        return ProposalTrial(objection="no likeliest path was found to guide them along")
    return min(trials, key=lambda trial: (bool(trial.objection), _roughness(trial)))


def _local(problem: Problem, sampling: Sampling) -> Iterator[ProposalTrial]:
    model, guide = problem.model, Guide.local()
    work = len(dataclasses.replace(problem, guide=guide).local_targets) * len(model.x)
    has_noise = model.map.marks if model.map else problem.pathwise.diffusion[0]
    if 0 < work <= MOST_LOCAL_WORK and has_noise and not model.observation:
        with contextlib.suppress(RunError):
            yield _tried(problem, sampling, guide)


def _along_a_line(problem: Problem, sampling: Sampling) -> Iterator[ProposalTrial]:
    chain = Chain(problem, Steps(problem, sampling), sampling.scheme)
    affordable = GUIDE_NUMBERS // (chain.count * (len(chain.x) + chain.noises) ** 2)
    line, rival_at = likeliest(chain, int(np.clip(affordable, FEWEST_STARTS, MOST_STARTS)))
    if line is None:
        return
    guide = Guide(chain.times, line.states[0], line.scales[0])
    near = _tried(problem, sampling, guide)
    if rival_at is not None:
        objection = (
            f"the posterior has a second mode near t = {rival_at:.6g}, which the guide hides"
        )
        yield dataclasses.replace(near, objection=objection)
        return
    yield near
    if _roughness(near) > ROUGH / 2:
        yield _tried(problem, sampling, dataclasses.replace(guide, far=True))


def _tried(problem: Problem, sampling: Sampling, guide: Guide) -> ProposalTrial:
    guided = dataclasses.replace(problem, guide=guide)
    return ProposalTrial(
        guide, run_pilot(guided, sampling.step, sampling.scheme, sampling.divisions)
    )


def _roughness(trial: ProposalTrial) -> float:
    assert trial.guide and trial.pilot and trial.pilot.roughness is not None
    return trial.pilot.roughness * (FAR_COST if trial.guide.far else 1)
