"""Fits a guide, and tries it in pilot runs."""

import dataclasses

import numpy as np

from zakai.errors import RunError
from zakai.estimate import Guide, ProposalTrial
from zakai.experiment import Sampling
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.pilot import run_pilot
from zakai.montecarlo.proposals.guided.chain import Chain
from zakai.montecarlo.proposals.guided.modes import likeliest
from zakai.montecarlo.support import GUIDE_NUMBERS, ROUGH
from zakai.problem.problem import Problem

MOST_STARTS, FEWEST_STARTS = 13, 3
FAR_GAIN = 3  # a far look spoils the figures at the rows, so it must divide the variance by this


def try_guiding(problem: Problem, sampling: Sampling) -> ProposalTrial:
    """A trial with an objection has a guide too if a second mode is all that is wrong."""
    chain = Chain(problem, Steps(problem, sampling), sampling.scheme)
    affordable = GUIDE_NUMBERS // (chain.count * (len(chain.x) + chain.noises) ** 2)
    try:
        line, rival_at = likeliest(chain, int(np.clip(affordable, FEWEST_STARTS, MOST_STARTS)))
        if line is None:
            return ProposalTrial(objection="no likeliest path was found to guide them along")
        tried: list[ProposalTrial] = []
        for far in (False, True):
            guide = Guide(chain.times, line.states[0], line.scales[0], far)
            guided = dataclasses.replace(problem, guide=guide)
            pilot = run_pilot(guided, sampling.step, sampling.scheme, sampling.divisions)
            tried.append(ProposalTrial(guide, pilot))
            if rival_at is not None or _roughness(tried[0]) < ROUGH / 2:
                break
    except (RunError, np.linalg.LinAlgError):
        return ProposalTrial(objection="the model could not be linearised along its likeliest path")
    chosen = tried[-1] if FAR_GAIN * _roughness(tried[-1]) < _roughness(tried[0]) else tried[0]
    if rival_at is None:
        return chosen
    objection = f"the posterior has a second mode near t = {rival_at:.6g}, which a guide would hide"
    return dataclasses.replace(chosen, objection=objection)


def _roughness(trial: ProposalTrial) -> float:
    assert trial.pilot is not None and trial.pilot.roughness is not None
    return trial.pilot.roughness
