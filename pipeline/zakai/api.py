"""The Python functions, and the steps that they share with the commands."""

import dataclasses
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from zakai import config
from zakai.errors import InputError, RunError, ZakaiWarning, suggest
from zakai.experiment import Cluster, Launch, Sweep
from zakai.plans.fits.by_hand import LogLikelihood
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.records import FreshRecords
from zakai.plans.runs.run import Run
from zakai.problem.problem import Problem
from zakai.report.progress import ProgressBar
from zakai.scheduling.sweep import Gathered, Prepared, carry_out, prepare, replay
from zakai.store import pieces
from zakai.store.location import Location
from zakai.store.manifest import Contents, Entry, Manifest, read_contents
from zakai.store.variables import FIT, RUNS

if TYPE_CHECKING:
    import xarray as xr

    from zakai.store.read import Results

HANDED_IN = "<a table from Python>"


def run(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    client: Any = None,
    record: Any = None,
) -> "xr.Dataset":
    """Runs an experiment as `zakai run` does, and returns the root of its store.

    `experiment` is a bundled name, a YAML file or a mapping. An override with several values, such
    as "seed=1,2,3", makes a sweep. `client` is a Dask client to run on, and `record` a DataFrame
    or Dataset to filter in place of `observations.file`. The store's path is the Dataset's
    `encoding["source"]`. Each stored warning is also issued; a failed run raises a ZakaiError,
    after any others in its sweep have finished and been stored.
    """
    return open(_completed(experiment, overrides, client, record, fitting=False).url).load()


def fit(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    client: Any = None,
    record: Any = None,
) -> "xr.Dataset":
    """Estimates the parameters in `fit.params` as `zakai fit` does. The arguments are `run`'s.

    Returns the store's group `fit`: `estimate`, `standard_error`, `lower` and `upper` over `param`,
    with `log_likelihood` and `reliable`. Its `encoding["source"]` is the store's path, where `open`
    finds the run at the estimate, and the groups `profile` and `posterior`.
    """
    return open(_completed(experiment, overrides, client, record, fitting=True).url, FIT).load()


def likelihood(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    record: Any = None,
) -> LogLikelihood:
    """The experiment's log likelihood as a fast function, for an optimiser or sampler of your own.

    >>> log_likelihood = zakai.likelihood("nile")
    >>> log_likelihood({"q": 1469.1, "h": 15099}, seed=0)

    The arguments are those of `run`. The function stores nothing, and can be pickled.
    """
    sweep = _unswept(experiment, overrides, record)
    records = FreshRecords(record)
    runs = list(map(Preparer(records), records.with_series(sweep).experiments))
    return LogLikelihood(runs, sweep.experiments[0].paths)


def _completed(
    experiment: Any, overrides: Sequence[str], client: Any, record: Any, fitting: bool
) -> Location:
    words = [overrides] if isinstance(overrides, str) else list(overrides)
    what = config.load(experiment, words, fitting=fitting)
    location, gathered = launch(what, client=client, record=record)
    for line in gathered.attributes["warnings"].splitlines():
        warnings.warn(line, ZakaiWarning, stacklevel=3)
    raise_failure(location, gathered)
    return location


def open(store: str | PathLike[str], group: str = "") -> "xr.Dataset":
    """The root of a store, or one of its groups. Of an unfinished one, the estimates so far, with
    a warning."""
    location = Location.of(store)
    results = results_of(location, contents_of(location), follow_extension=False)
    if group not in results.groups:
        raise InputError(
            f"{location.url} has no group '{group}'. {suggest(group, filter(None, results.groups))}"
        )
    if results.root.attrs["status"] == "unfinished":
        message = f"{location.url} is unfinished: these are its estimates so far."
        warnings.warn(message, ZakaiWarning, stacklevel=2)
    results.groups[group].encoding["source"] = location.url
    return results.groups[group]


def single_run(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    record: Any = None,
) -> Run:
    """One experiment, checked and posed but not solved. The arguments are those of `run`."""
    return Preparer(FreshRecords(record))(_unswept(experiment, overrides, record).experiments[0])


def _unswept(experiment: Any, overrides: Sequence[str], record: Any) -> Sweep:
    sweep = config.load(experiment, [overrides] if isinstance(overrides, str) else overrides).sweep
    if len(sweep.experiments) > 1:
        raise InputError("These overrides make a sweep. Give each key one value.")
    return sweep if record is None else _reading_a_table(sweep)


def launch(what: Launch, *, client: Any = None, record: Any = None) -> tuple[Location, Gathered]:
    """Checks and carries out a command, and says where its store is."""
    location = Location.of(what.store) if what.store else None
    sweep = what.sweep if record is None else _reading_a_table(what.sweep)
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


def contents_of(location: Location) -> Contents:
    """What a store says it holds. Raises an InputError if there is none."""
    contents = read_contents(location)
    if contents is None:
        raise InputError(
            f"There is no store at {location.url}. Give the path that `zakai run` printed."
        )
    return contents


def results_of(location: Location, contents: Contents, *, follow_extension: bool) -> "Results":
    """The published results, or those that the pieces of an unfinished command add up to."""
    from zakai.store.read import Results

    extension = contents.extension if follow_extension else None
    if contents.published and (extension is None or extension.hash == contents.manifest.hash):
        return Results.stored(location)
    manifest = extension or contents.manifest
    prepared = dataclasses.replace(prepare_stored(location, manifest), manifest=manifest)
    if (
        "smooth" not in manifest.entries[0].asked
    ):  # the pieces of release 1.0 have no rows, and all its paths
        runs = [
            run if isinstance(run, str) else dataclasses.replace(run, is_current=False)
            for run in prepared.runs
        ]
        prepared = dataclasses.replace(prepared, runs=runs)
    gathered = replay(prepared, location)
    return Results.of_tables(location.url, gathered.groups, gathered.attributes)


def fitted_problem(location: Location, results: "Results") -> Problem | None:
    """Of a fit's store, the problem at the estimate of the run that a report draws."""
    index = results.first_index()
    if FIT not in results.groups or index is None:
        return None
    run, fitted = (
        prepare_stored(location, contents_of(location).manifest).runs[index],
        results.run(index).fit,
    )
    assert isinstance(run, Run) and fitted is not None
    return run.problem.with_parameters(fitted.estimate.to_series().to_dict())


def prepare_stored(location: Location, manifest: Manifest) -> Prepared:
    """A store's runs, checked like any input, on the records inside it. No other file is read."""
    entries: dict[int, Entry] = {}

    def source(experiment: Any, _model: Any) -> Any:
        entry = entries[id(experiment)]
        if entry.refusal is not None:
            raise InputError(str(entry.refusal))
        named = re.fullmatch("[0-9a-f]+", str(entry.record))
        piece = named and pieces.load(location, f"{pieces.INPUTS}/{entry.record}")
        if not piece:
            raise InputError(
                f"{location.url}: its record is damaged. Run its command again to mend it."
            )
        return piece.value

    def prepared_from(trees: Iterable[dict[str, Any]]) -> Prepared:
        experiments = tuple(map(config.restore, trees))
        entries.update(zip(map(id, experiments), manifest.entries, strict=True))
        axes = {key: tuple(values) for key, values in manifest.axes.items()}
        return prepare(Sweep(manifest.name, axes, experiments), source)

    # What was left open stays open, since a default is not treated like the same value given: a
    # default solver may be left out, a default step refined, a default batch size enlarged.
    prepared = prepared_from(entry.asked for entry in manifest.entries)
    if prepared.manifest.hash == manifest.hash:
        return prepared
    return prepared_from(e.resolved | {"solvers": e.asked["solvers"]} for e in manifest.entries)


def _reading_a_table(sweep: Sweep) -> Sweep:
    experiments = (
        dataclasses.replace(e, observations=dataclasses.replace(e.observations, file=HANDED_IN))
        for e in sweep.experiments
    )
    return dataclasses.replace(sweep, experiments=tuple(experiments))
