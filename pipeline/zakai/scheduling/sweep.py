"""A whole command: its runs carried out and published."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from zakai.errors import InputError, ZakaiError
from zakai.experiment import Cluster
from zakai.plans.fits.plan import conclude, plan_fit
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.plan import plan_pilot, plan_run, plan_solution
from zakai.plans.runs.run import Run
from zakai.plans.runs.series import share_the_grid
from zakai.plans.runs.tolerance import Budget
from zakai.scheduling.dask_workers import DaskWorkers
from zakai.scheduling.expansion import PieceCache
from zakai.scheduling.inline import InlineWorkers, one_blas_thread
from zakai.scheduling.preparation import Prepared, series_groups
from zakai.scheduling.scheduler import Scheduler, Watcher, Workers
from zakai.scheduling.task import storage_failed
from zakai.scheduling.threads import ThreadsFirst
from zakai.store import write
from zakai.store.groups import result_groups
from zakai.store.location import Location, reason
from zakai.store.manifest import Manifest
from zakai.store.packs import StoredPieces
from zakai.store.tables import LabelledArrays
from zakai.tasks.requests import Plan

LONGEST_WAIT = 86400  # seconds; a tolerance that needs longer is out of reach


@dataclass(frozen=True)
class Gathered:
    """A command's results, as the groups and attributes of its store."""

    groups: dict[str, LabelledArrays]
    attributes: dict[str, Any]


def carry_out(
    prepared: Prepared, location: Location, cluster: Cluster, client: Any, watcher: Watcher
) -> Gathered:
    """Does what the store is missing, and publishes the results."""
    manifest = prepared.manifest
    records = {
        r.problem.record.digest: r.problem.record for r in prepared.runs if isinstance(r, Run)
    }
    with _storage_faults(location), write.claimed(location, manifest, records.values()) as claim:
        stored = StoredPieces(claim)
        with contextlib.ExitStack() as stack:
            workers = _workers(stack, claim, cluster, client, watcher)
            outcomes, cache = _drive(prepared, stored, workers, watcher)
        errors = [outcome.error for outcome in outcomes if isinstance(outcome, Outcome)]
        if all(isinstance(error, InputError) for error in errors):
            raise errors[0] or AssertionError
        gathered = _gather(manifest, outcomes, cache)
        write.publish(claim, manifest, gathered.groups, gathered.attributes)
        try:
            stored.pack_all()
        except OSError as error:
            watcher.say(
                f"The results are stored, but the tasks' files could not be packed into one: "
                f"{reason(error)}. The same command will try again."
            )
    return gathered


def replay(prepared: Prepared, location: Location) -> Gathered:
    """The results so far, from the pieces in the store. Computes nothing and writes nothing."""
    with _storage_faults(location):
        outcomes, cache = _drive(prepared, StoredPieces(location), None, Watcher())
    return _gather(prepared.manifest, outcomes, cache)


def _workers(
    stack: contextlib.ExitStack, location: Location, cluster: Cluster, client: Any, watcher: Watcher
) -> Workers:
    def on_dask() -> Workers:
        local = dataclasses.replace(cluster, kind="local") if cluster.kind == "auto" else cluster
        return stack.enter_context(DaskWorkers(location, local, client, watcher))

    if client is not None or cluster.kind not in ("auto", "inline"):
        return on_dask()
    stack.enter_context(one_blas_thread())
    if cluster.kind == "inline":
        return InlineWorkers(location)
    return stack.enter_context(ThreadsFirst(location, on_dask))


@contextlib.contextmanager
def _storage_faults(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise storage_failed(location, error) from error


def _drive(
    prepared: Prepared, stored: StoredPieces, workers: Workers | None, watcher: Watcher
) -> tuple[list[Outcome | str], PieceCache]:
    def caught(sharing: list[Outcome], plan: Plan[None]) -> Plan[None]:
        try:
            yield from plan
        except ZakaiError as error:
            for outcome in sharing:
                outcome.error = error

    def going(places: Sequence[int]) -> list[Outcome]:
        return [o for place in places if isinstance(o := outcomes[place], Outcome) and not o.error]

    outcomes = [run if isinstance(run, str) else Outcome(run) for run in prepared.runs]
    cache, every = PieceCache(stored, prepared.manifest.build), range(len(outcomes))
    scheduler = Scheduler(cache, workers, watcher)
    budget = Budget(
        lambda: LONGEST_WAIT * workers.cores if workers else math.inf,
        watcher.say,
        watcher.paths_planned,
    )
    groups = series_groups(prepared.manifest.axes, len(outcomes))
    fits = [going(group) for group in groups or ([place] for place in every)]
    fits = [series for series in fits if series and series[0].run.experiment.fit]
    scheduler.run(caught(series, plan_fit(series, watcher.doing)) for series in fits)
    if fits:
        watcher.paths_planned(sum(o.run.paths * len(o.run.sampled_solvers) for o in going(every)))
    if groups:
        scheduler.run(caught([o], plan_pilot(o)) for o in going(every))
        for group in groups:
            share_the_grid(going(group))
    plan = plan_solution if groups else plan_run
    scheduler.run(caught([o], plan(o, budget)) for o in going(every))
    for series in fits:
        conclude(series)
    return outcomes, cache


def _gather(manifest: Manifest, outcomes: list[Outcome | str], cache: PieceCache) -> Gathered:
    groups, dimensions = result_groups(manifest.axes, outcomes)
    attributes = write.root_attributes(manifest, groups, dimensions, cache.machines.values())
    return Gathered(groups, attributes)
