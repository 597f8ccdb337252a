"""The Python functions."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from zakai import config
from zakai.commands.launching import launch, raise_failure, reading_a_table
from zakai.commands.reading import contents_of, fitted_problem, results_of
from zakai.errors import InputError, ZakaiWarning, suggest
from zakai.experiment import Sweep
from zakai.plans.fits.by_hand import LogLikelihood
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.records import FreshRecords
from zakai.plans.runs.run import Run
from zakai.store.location import Location
from zakai.store.variables import FIT

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


Stored: TypeAlias = "str | PathLike[str] | xr.Dataset"


def run(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    client: Any = None,
    record: Any = None,
) -> "xr.Dataset":
    """Filters a record, as `zakai run` does.

    Args:
        experiment: A bundled name such as `"nile"`, the path of a YAML file, or a mapping with the
            same keys. By default it is the double well.
        overrides: Words such as `"smooth=true"`. One with several values, such as `"seed=1,2,3"`,
            makes a sweep.
        client: A Dask client to run on, in place of the `cluster` keys. It is left running.
        record: A DataFrame or a Dataset to filter, in place of `observations.file`.

    Returns:
        The root of the store, with `log_mass`, `posterior_mean` and `reliable` among its variables.
        Its `encoding["source"]` is the store's path. Each stored warning is also issued.

    Raises:
        ZakaiError: The input is bad, or a run failed. The other runs of a sweep are stored first.

    Example:
        >>> result = zakai.run("nile", ["solvers=exact"])
        >>> round(result.log_mass.isel(time=-1).item(), 1)
        -637.6
    """
    return open(_completed(experiment, overrides, client, record, fitting=False).url).load()


def fit(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    client: Any = None,
    record: Any = None,
) -> "xr.Dataset":
    """Estimates the parameters in `fit.params`, as `zakai fit` does.

    Args:
        experiment: As for `run`, with a section `fit`.
        overrides: As for `run`. They may give the section too: `"fit.params.q=[0, null]"`.
        client: As for `run`.
        record: As for `run`.

    Returns:
        The store's group `fit`: `estimate`, `standard_error`, `lower` and `upper` over `param`,
        with `log_likelihood` and `reliable`. `open` finds the run at the estimate.

    Example:
        >>> fitted = zakai.fit("nile", ["solvers=exact", "fit.starts=1"])
        >>> round(fitted.estimate.sel(param="h").item(), -1)
        15100.0
    """
    return open(_completed(experiment, overrides, client, record, fitting=True).url, FIT).load()


def likelihood(
    experiment: str | PathLike[str] | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    *,
    record: Any = None,
) -> LogLikelihood:
    """Gives the log likelihood as a fast function, for an optimiser or a sampler of your own.

    Args:
        experiment: As for `run`.
        overrides: As for `run`, but no sweep. `paths` is the number of particles, 1,024 by default.
        record: As for `run`.

    Returns:
        A function of `(params, seed=0)`, where `params` maps names to values. It is exact where
        `exact` applies, and otherwise one particle filter's estimate for each seed. Impossible
        values give minus infinity. It stores nothing, and can be pickled.

    Example:
        >>> log_likelihood = zakai.likelihood("nile")
        >>> round(log_likelihood({"q": 1469.1, "h": 15099}), 1)
        -637.6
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


def open(store: Stored, group: str = "") -> "xr.Dataset":
    """Opens a store, or one of its groups.

    Args:
        store: A path or a URL, or what `run` or `fit` returned.
        group: Such as `"filtered"`, `"smoothed"`, `"observations"` or `"fit"`. By default the root.

    Returns:
        That group. Of an unfinished store, the estimates so far, with a warning.

    Example:
        >>> result = zakai.run("nile", ["solvers=exact"])
        >>> zakai.open(result, "filtered").sizes["time"]
        100
    """
    location = _location_of(store)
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


def plot(store: Stored, figure: str | None = None) -> "Figure":
    """Draws one of the report's figures.

    Args:
        store: A path or a URL, or what `run` or `fit` returned.
        figure: Its name in the report's folder, such as `"rows"`, `"density"`, `"innovations"` or
            `"profiles"`. By default, the record and the states at every row, or a fit's profiles or
            chains. A name that the store lacks is refused, with those that it has.

    Returns:
        A Matplotlib figure, which a notebook shows and `savefig` writes.

    Example:
        >>> result = zakai.run("nile", ["solvers=exact", "smooth=true"])
        >>> zakai.plot(result).savefig("nile.pdf")
    """
    from zakai.report.page import one_figure

    location = _location_of(store)
    results = results_of(location, contents_of(location), follow_extension=False)
    return one_figure(results, figure, fitted_problem(location, results))


def _location_of(store: Stored) -> Location:
    if isinstance(store, str | PathLike):
        return Location.of(store)
    if not (source := getattr(store, "encoding", {}).get("source")):
        raise InputError("Give a store's path, or a Dataset just as `run` or `fit` returned it.")
    return Location.of(source)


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
    return sweep if record is None else reading_a_table(sweep)
