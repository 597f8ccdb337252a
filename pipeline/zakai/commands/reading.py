"""What a store holds, finished or not."""

import dataclasses
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from zakai import config
from zakai.errors import InputError
from zakai.experiment import Sweep
from zakai.plans.runs.run import Run
from zakai.problem.problem import Problem
from zakai.scheduling.preparation import Prepared, prepare
from zakai.scheduling.sweep import replay
from zakai.store import pieces
from zakai.store.location import Location
from zakai.store.manifest import Contents, Entry, Manifest, read_contents
from zakai.store.variables import FIT

if TYPE_CHECKING:
    from zakai.store.read import Results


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
