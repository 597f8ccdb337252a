"""Checks a command's runs, before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from zakai import limits, provenance
from zakai.errors import InputError
from zakai.experiment import Sweep
from zakai.plans.fits.checks import space_of
from zakai.plans.runs import defaults
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.records import SERIES_AXIS, RecordSource
from zakai.plans.runs.run import Run
from zakai.plans.runs.series import with_shared_snapshots
from zakai.store.fits import check_fitted_names
from zakai.store.groups import check_names
from zakai.store.manifest import Entry, Manifest


@dataclass(frozen=True)
class Prepared:
    """A command's runs, checked, and the manifest that will describe their store."""

    manifest: Manifest
    runs: Sequence[Run | str]  # a text is the reason why a run was refused


def prepare(sweep: Sweep, source: RecordSource) -> Prepared:
    """One bad combination fails alone. If all are bad, so is the input."""
    preparer = Preparer(source)
    runs: list[Run | str] = []
    entries = []
    for experiment in sweep.experiments:
        asked = experiment.to_json()
        try:
            run = preparer(experiment)
            check_names(run.problem.model)
            if experiment.fit:
                check_fitted_names(run.problem.model, space_of(experiment, run.problem.model))
        except InputError as error:
            runs.append(str(error))
            entries.append(Entry(asked, asked, None, str(error)))
        else:
            runs.append(run)
            entries.append(Entry(asked, run.resolved().to_json(), run.problem.record.digest))
    if all(isinstance(run, str) for run in runs):
        why = str(runs[0])
        # A fault in the record names its own file.
        in_the_file = sweep.source and why.partition(":")[0].partition(".")[0] in entries[0].asked
        raise InputError(f"{sweep.source}: {why}" if in_the_file else why)
    for group in series_groups(sweep.axes, len(runs)):
        ready = {place: each for place in group if isinstance(each := runs[place], Run)}
        for place, shared in zip(ready, with_shared_snapshots([*ready.values()]), strict=True):
            runs[place] = shared
    # A fault in one series' rows is a fault in the file, and no bad combination of settings.
    for places in zip(*series_groups(sweep.axes, len(runs)), strict=True):
        if all(isinstance(runs[place], str) for place in places):
            name = sweep.experiments[places[0]].observations
            why = str(runs[places[0]])
            raise InputError(
                why if repr(name.select) in why else f"{name.series} {name.select!r}: {why}"
            )
    _check_size([run for run in runs if isinstance(run, Run)])
    axes = {key: list(values) for key, values in sweep.axes.items()}
    return Prepared(Manifest(sweep.name, axes, tuple(entries), provenance.build()), runs)


def series_groups(axes: Mapping[str, Sequence], runs: int) -> list[range]:
    """The runs that differ only in their series, which is the last axis if there is one."""
    counts = [len(values) for key, values in axes.items() if key.startswith(SERIES_AXIS)]
    return [range(first, first + count) for count in counts for first in range(0, runs, count)]


def _check_size(runs: list[Run]) -> None:
    def cells(run: Run) -> int:
        gridded = 2 if len(run.problem.model.states) == 2 else 1
        named = math.prod(axis.cells for axis in run.problem.grid)
        return named if run.problem.grid else defaults.CELLS[gridded][0] ** gridded

    values = sum(len(run.solvers) * len(run.problem.snapshots) * cells(run) for run in runs)
    if len(runs) > 1 and values > limits.SWEEP_VALUES:
        raise InputError(
            f"The sweep's densities have {values:,} values (runs × solvers × snapshots × cells), "
            f"over the limit of {limits.SWEEP_VALUES:,}. Lower time.snapshots, name a coarser "
            "grid, or split the sweep."
        )
