"""Checks a command, and carries it out under a progress bar."""

import dataclasses
import re
from typing import Any

from zakai.errors import RunError
from zakai.experiment import Cluster, Launch, Sweep
from zakai.plans.runs.records import FreshRecords
from zakai.plans.runs.run import Run
from zakai.report.progress import ProgressBar
from zakai.scheduling.preparation import Prepared, prepare
from zakai.scheduling.sweep import Gathered, carry_out
from zakai.store.location import Location
from zakai.store.variables import RUNS

HANDED_IN = "<a table from Python>"


def launch(what: Launch, *, client: Any = None, record: Any = None) -> tuple[Location, Gathered]:
    """Checks and carries out a command, and says where its store is."""
    location = Location.of(what.store) if what.store else None
    sweep = what.sweep if record is None else reading_a_table(what.sweep)
    records = FreshRecords(record)
    prepared = prepare(records.with_series(sweep), records)
    name = re.sub(r"[^\w.-]", "_", sweep.name)
    location = location or Location.of(f"outputs/{name}-{prepared.manifest.hash[:8]}.zarr")
    return location, execute(prepared, location, what.cluster, client)


def execute(
    prepared: Prepared, location: Location, cluster: Cluster, client: Any = None
) -> Gathered:
    """Carries out prepared runs under a progress bar."""
    runs = [run for run in prepared.runs if isinstance(run, Run) and not run.experiment.fit]
    with ProgressBar(sum(run.paths * len(run.sampled_solvers) for run in runs)) as bar:
        return carry_out(prepared, location, cluster, client, bar)


def raise_failure(location: Location, gathered: Gathered) -> None:
    """Raises a RunError with the first reason, if any run failed."""
    failures = gathered.groups[RUNS].arrays["failure"][1]
    reasons = [reason for reason in failures.flat if reason]
    if reasons and failures.size == 1:
        raise RunError(reasons[0])
    if reasons:
        raise RunError(
            f"{len(reasons)} of {failures.size} runs failed; the others are in {location.url}. "
            f"The first reason: {reasons[0]}"
        )


def reading_a_table(sweep: Sweep) -> Sweep:
    experiments = (
        dataclasses.replace(e, observations=dataclasses.replace(e.observations, file=HANDED_IN))
        for e in sweep.experiments
    )
    return dataclasses.replace(sweep, experiments=tuple(experiments))
