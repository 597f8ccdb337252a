"""What each command does. Each returns its exit code."""

import sys
import tempfile
from argparse import Namespace

from zakai import config
from zakai.commands import launching, reading
from zakai.commands.presenting import presenter
from zakai.errors import InputError
from zakai.experiment import Launch, as_yaml
from zakai.store.location import Location
from zakai.store.manifest import read_contents


def run(arguments: Namespace) -> int:
    with presenter() as present:
        what = config.load(
            arguments.subject,
            arguments.overrides,
            multirun=arguments.multirun,
            config_dir=arguments.config_dir,
            fitting=arguments.command == "fit",
        )
        if arguments.cfg:
            return _print_config(what)
        location, gathered = launching.launch(what)
        present(location.url, gathered)
    launching.raise_failure(location, gathered)
    return 0


fit = run  # the experiment says which it is


def show(arguments: Namespace) -> int:
    from zakai.report.terminal import print_experiment, print_places, print_results
    from zakai.store.lock import in_use

    location = Location.of(arguments.subject)
    results = reading.results_of(location, reading.contents_of(location), follow_extension=True)
    print_experiment(results, running=in_use(location))
    print_results(results, details=True)
    print_places(results)
    return 0


def report(arguments: Namespace) -> int:
    from zakai.report.page import write_report

    location = Location.of(arguments.subject)
    results = reading.results_of(location, reading.contents_of(location), follow_extension=True)
    folder = Location.of(arguments.output) if arguments.output else location.beside("-report")
    print(write_report(results, folder, reading.fitted_problem(location, results)))
    return 0


def reproduce(arguments: Namespace) -> int:
    from zakai.report.comparison import compare
    from zakai.store.read import Results

    cluster, store = config.placement(arguments.overrides)
    location = Location.of(arguments.subject)
    contents = reading.contents_of(location)
    if not contents.published:
        raise InputError(f"{location.url} is unfinished. Run its command again to finish it first.")
    original, prepared = (
        Results.stored(location),
        reading.prepare_stored(location, contents.manifest),
    )
    with tempfile.TemporaryDirectory(prefix="zakai-") as scratch:
        target = Location.of(store or f"{scratch}/again.zarr")
        if store is None and cluster.kind in ("remote", "slurm"):
            raise InputError(f"cluster={cluster.kind} needs a store= that its workers can reach.")
        if f"{target.resolved}/".startswith(f"{location.resolved}/") or read_contents(target):
            raise InputError(
                f"{target.url} is taken, and nothing stored may be reused. Give a new store=."
            )
        gathered = launching.execute(prepared, target, cluster)
    verdict = compare(original, Results.of_tables(target.url, gathered.groups, gathered.attributes))
    print(verdict.text)
    return 0 if verdict.reproduced else 1


def simulate(arguments: Namespace) -> int:
    from zakai.model.build import build_model
    from zakai.observations.write import write_csv
    from zakai.plans.runs.records import FreshRecords

    what = config.load(
        arguments.subject, arguments.overrides, multirun=False, config_dir=arguments.config_dir
    )
    if arguments.cfg:
        return _print_config(what)
    (experiment,) = what.sweep.experiments
    if what.store:
        raise InputError("simulate writes no store. Name the CSV file with -o FILE.")
    if experiment.observations.file:
        raise InputError(
            "This experiment reads its record from a file. To draw one from its model, add "
            "observations.file=null, and set time.start and time.end."
        )
    model = build_model(experiment.model)
    records, settings = FreshRecords(), experiment.observations
    drawn = records.by_series(experiment, model)
    chosen = drawn if settings.select is None else {settings.select: records(experiment, model)}
    write_csv(chosen, model.columns, arguments.output or sys.stdout, settings.series)
    return 0


def _print_config(what: Launch) -> int:
    """One YAML document for each run. Saved as a file, it gives that run again."""
    cluster = {key: value for key, value in vars(what.cluster).items() if value not in (None, ())}
    placement = {"cluster": cluster, "store": what.store}
    print("---\n".join(as_yaml(e.to_json() | placement) for e in what.sweep.experiments), end="")
    return 0
