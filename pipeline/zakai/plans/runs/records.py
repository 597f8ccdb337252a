"""Where the records of new runs come from, and a file's many series as the runs of a sweep."""

import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any

from zakai import limits
from zakai.digests import digest
from zakai.errors import InputError, suggest
from zakai.experiment import Experiment, Sweep
from zakai.model.build import build_model
from zakai.model.model import Model
from zakai.plans.runs import defaults
from zakai.record import Record
from zakai.simulation.record import simulate

RecordSource = Callable[[Experiment, Model], Record]
SERIES_AXIS = "observations.series."  # and then the column's name


class FreshRecords:
    """Records from the experiments' files, from a table, or else simulated. Each is made once."""

    def __init__(self, table: Any = None) -> None:
        self._table = table
        self._known: dict[str, dict[Any, Record]] = {}

    def __call__(self, experiment: Experiment, model: Model) -> Record:
        settings, records = experiment.observations, self.by_series(experiment, model)
        if settings.series is None and settings.select is not None:
            raise InputError("observations.select picks a series. Set observations.series too.")
        if settings.select not in records:
            raise InputError(
                f"observations.select must name one {settings.series}. "
                f"{suggest(settings.select or '', records)}"
            )
        return records[settings.select]

    def by_series(self, experiment: Experiment, model: Model) -> dict[Any, Record]:
        """Each series by its name, which is None if the experiment has no `observations.series`."""
        settings, time = dataclasses.replace(experiment.observations, select=None), experiment.time
        simulated = settings.file is None and self._table is None
        key = digest(settings, time.start, (model.text, time.end) if simulated else model.columns)
        if key not in self._known:
            if simulated:
                self._known[key] = simulate(model, settings, time)
            else:
                from zakai.observations.read import read_series

                self._known[key] = read_series(
                    settings, model.columns, start=time.start, table=self._table
                )
        return self._known[key]

    def with_series(self, sweep: Sweep) -> Sweep:
        """The sweep with a last axis over the series, if its experiments have several."""
        columns = {
            e.observations.series if e.observations.select is None else None
            for e in sweep.experiments
        }
        if columns == {None}:
            return sweep
        if len(columns) > 1:
            raise InputError("observations.series can't be swept. Run each on its own.")
        names = self._names(sweep)
        if len(names) * len(sweep.experiments) > limits.RUNS:
            raise InputError(
                f"{len(names):,} series times the sweep's {len(sweep.experiments):,} runs is over "
                f"the limit of {limits.RUNS:,}. Split the sweep."
            )
        numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
        key = SERIES_AXIS + re.sub(r"[./]", "_", str(columns.pop()))
        return dataclasses.replace(
            sweep,
            axes=sweep.axes | {key: tuple(map(int, names) if numbered else names)},
            experiments=tuple(
                _one_of(e, name, len(names)) for e in sweep.experiments for name in names
            ),
        )

    def _names(self, sweep: Sweep) -> list[str]:
        """A combination that is refused here is refused again, on its own, when it is prepared."""
        names: dict[str, Record] = {}
        faults = []
        for experiment in sweep.experiments:
            try:
                names |= self.by_series(
                    experiment, build_model(experiment.model, experiment.estimates)
                )
            except InputError as fault:
                faults.append(fault)
        if not names:
            raise faults[0]
        return list(names)


def _one_of(experiment: Experiment, name: str, count: int) -> Experiment:
    observations = dataclasses.replace(experiment.observations, select=name)
    paths = experiment.paths
    if paths is None and experiment.tolerance is None:
        paths = max(defaults.PATHS >> 5, defaults.PATHS >> math.ceil(math.log2(count)))
    return dataclasses.replace(experiment, observations=observations, paths=paths)
