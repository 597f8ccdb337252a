"""The pilot run: a quick particle filter, which finds where the posterior goes."""

import math

import numpy as np

from zakai.estimate import Pilot
from zakai.experiment import Sampling, Scheme
from zakai.montecarlo.backend.schedule.steps import Steps
from zakai.montecarlo.collectors.innovations import Innovations, forecast
from zakai.montecarlo.collectors.jump_counts import JumpCounts
from zakai.montecarlo.collectors.ranges import Ranges
from zakai.montecarlo.filter import ParticleFilter
from zakai.montecarlo.levels import Level
from zakai.montecarlo.proposals.signal import SignalProposal
from zakai.montecarlo.resampling import ESS_THRESHOLDS
from zakai.montecarlo.timetables import timetable_for
from zakai.problem.problem import Problem
from zakai.random_streams import PILOT_KEY

PATHS, PATHS_IF_LONG, LONG = 4096, 1024, 20_000
MOST_SNAPSHOTS, OTHER_LOOKS = 128, 8


def run_pilot(
    problem: Problem, step: float, scheme: Scheme = "second_order", divisions: int = 1
) -> Pilot:
    """The posterior's range, the innovations and the expected jumps, from a few thousand paths."""
    model, steps = problem.model, Steps(problem, Sampling(step, divisions=divisions))
    # Guided paths already know each reading when they come to it, and so predict nothing.
    forecasts = None if problem.guide else [forecast(problem, j) for j in range(len(model.y))]
    timetable = timetable_for(problem, steps, scheme, forecasts)
    length = steps.count * (steps.count if model.volterra_signal else 1)
    paths = PATHS if length < LONG and len(model.x) * bool(problem.guide) < 10 else PATHS_IF_LONG
    snapshots = timetable.snapshot_steps[:: -(len(problem.snapshots) // MOST_SNAPSHOTS + 1)]
    looks = np.union1d(snapshots, np.linspace(0, steps.count, OTHER_LOOKS).astype(int))
    looks = np.union1d(snapshots, timetable.snapshot_steps[-1:]) if problem.guide else looks
    ranges = Ranges(looks.tolist(), len(model.x))
    jumps, innovations = JumpCounts(ranges.steps, len(model.jumps)), Innovations(timetable)
    proposal = SignalProposal(ESS_THRESHOLDS["random"])
    pilot = ParticleFilter([Level(timetable)], proposal, PILOT_KEY, paths)
    pilot.run(ranges, jumps, *[innovations] * (forecasts is not None))
    sizes = np.array(
        [*(each.ess for each in pilot.particles.resamplings), pilot.particles.weights.ess]
    )
    low, high = ranges.low.min(axis=0), ranges.high.max(axis=0)
    # A state that never varies still needs a range.
    margin = np.where(high > low, 0, np.where(low == 0, 1, np.abs(low) / 2))
    return Pilot(
        low=low - margin,
        high=high + margin,
        narrowest=ranges.sd[np.isin(looks, snapshots) & (looks > 0)].min(axis=0),
        innovations=innovations.scores,
        log_mass=pilot.particles.weights.log_sum - math.log(paths),
        whole=ranges.whole,
        roughness=float(np.sum(paths / np.maximum(sizes, 1) - 1)),
        resamplings=len(sizes) - 1,
        expected_jumps=jumps.expected,
        least_ess=float(sizes.min()),
    )
