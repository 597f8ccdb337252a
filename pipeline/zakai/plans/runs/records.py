"""Where the records of new runs come from."""

from collections.abc import Callable

from zakai.digests import digest
from zakai.experiment import Experiment
from zakai.model.model import Model
from zakai.record import Record
from zakai.simulation.record import simulate

RecordSource = Callable[[Experiment, Model], Record]


def fresh_records(table: object = None) -> RecordSource:
    """Records from the experiments' files, from `table`, or else simulated."""
    known: dict[str, Record] = {}

    def source(experiment: Experiment, model: Model) -> Record:
        settings, time = experiment.observations, experiment.time
        simulated = settings.file is None and table is None
        key = digest(settings, time.start, (model.text, time.end) if simulated else model.columns)
        if key not in known:
            if simulated:
                known[key] = simulate(model, settings, time)
            else:
                from zakai.observations.read import read_record

                known[key] = read_record(settings, model.columns, start=time.start, table=table)
        return known[key]

    return source
