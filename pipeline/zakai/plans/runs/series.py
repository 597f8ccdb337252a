"""What the series of one file share to make one dataset: their snapshots and their grid."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from zakai.estimate import Pilot
from zakai.plans.runs import defaults
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.run import Run
from zakai.problem.pose import pose


def with_shared_snapshots(runs: Sequence[Run]) -> list[Run]:
    """Even times from the earliest start to the latest end. Each series has those that lie within
    its own record, and its own end."""
    spans = {(run.problem.start, run.problem.end) for run in runs}
    if len(spans) < 2 or not isinstance(count := runs[0].experiment.time.snapshots, int):
        return list(runs)
    times = np.linspace(min(spans)[0], max(end for _, end in spans), count)
    shared = []
    for run in runs:
        problem, time = run.problem, run.experiment.time
        own = [float(f"{t:.15g}") for t in times if problem.start <= t < problem.end and count > 1]
        own = (
            problem.knots[problem.timeline.knot_at(np.array(own))].tolist()
            if problem.model.map
            else own
        )
        listed = dataclasses.replace(time, snapshots=(*own, problem.end))
        posed = pose(
            dataclasses.replace(run.experiment, time=listed), problem.model, problem.record
        )
        shared.append(dataclasses.replace(run, problem=posed))
    return shared


def share_the_grid(outcomes: Sequence[Outcome]) -> None:
    """Gives the series one default grid, which holds the posteriors of them all."""
    pilots = [outcome.run.problem.pilot for outcome in outcomes if outcome.run.problem.pilot]
    if not pilots or outcomes[0].run.experiment.grid:
        return
    wholes = [pilot.whole for pilot in pilots if pilot.whole is not None]
    joint = Pilot(
        low=np.min([pilot.low for pilot in pilots], axis=0),
        high=np.max([pilot.high for pilot in pilots], axis=0),
        narrowest=np.median([pilot.narrowest for pilot in pilots], axis=0),
        innovations={},
        whole=np.all(wholes, axis=0) if wholes else None,
    )
    # The dataset has every series at the snapshots of them all.
    times = np.unique(np.concatenate([outcome.run.problem.snapshots for outcome in outcomes]))
    grid = defaults.grid(outcomes[0].run.problem.model, joint, len(times) * len(outcomes))
    for outcome in outcomes:
        problem = dataclasses.replace(outcome.run.problem, grid=grid)
        outcome.run = dataclasses.replace(outcome.run, problem=problem)
