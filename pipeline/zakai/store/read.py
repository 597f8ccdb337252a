"""A store's results as xarray Datasets."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr

from zakai.errors import InputError
from zakai.plans.runs.records import SERIES_AXIS
from zakai.store import nodes
from zakai.store.location import Location
from zakai.store.pieces import INPUTS, SUMMARIES
from zakai.store.tables import LabelledArrays
from zakai.store.variables import FILTERED, OBSERVATIONS, OF_A_FIT, ROOT, RUNS, SMOOTHED, STUDY
from zakai.store.write import described


@dataclass(frozen=True)
class RunResults:
    """One run of a sweep, without the sweep's dimensions or the labels that only others have."""

    swept: dict[str, Any]  # by dimension
    results: xr.Dataset  # no variables, if no solver has an estimate
    observations: xr.Dataset
    study: xr.Dataset | None
    status: xr.Dataset  # its part of the group `runs`
    filtered: xr.Dataset | None = None  # at every row; release 1.0 stored none
    smoothed: xr.Dataset | None = None
    fit: xr.Dataset | None = None  # of the fit that it is part of, like the next two
    profile: xr.Dataset | None = None
    posterior: xr.Dataset | None = None


@dataclass(frozen=True)
class Results:
    """The groups of a store, finished or not, as Datasets."""

    url: str
    groups: dict[str, xr.Dataset]  # by path; the root's is ""

    @classmethod
    def stored(cls, location: Location) -> "Results":
        """Arrays are read when they are used."""
        root = nodes.read_metadata(location, ROOT) or {}
        try:
            members = root["consolidated_metadata"]["metadata"]
            paths = [path for path, node in members.items() if node["node_type"] == "group"]
            paths = [ROOT, *(path for path in paths if path not in (INPUTS, SUMMARIES))]
            # Format 3 alone: format 2 has a codec that unpickles.
            tree = zarr.open_consolidated(location.url, mode="r", zarr_format=3)
            return cls(
                location.url, {path: _dataset(tree[path] if path else tree) for path in paths}
            )
        except (KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
            raise InputError(
                f"{location.url} is damaged ({error}). Run its command again to mend it."
            ) from error

    @classmethod
    def of_tables(
        cls, url: str, groups: dict[str, LabelledArrays], attributes: dict[str, Any]
    ) -> "Results":
        datasets = {
            group: xr.Dataset(
                {name: (*array, described(group, name)) for name, array in table.arrays.items()},
                table.labels,
                attributes if group == ROOT else {},
            )
            for group, table in groups.items()
        }
        return cls(url, datasets)

    @property
    def root(self) -> xr.Dataset:
        return self.groups[ROOT]

    @property
    def dimensions(self) -> list[str]:
        """Those of the sweep."""
        return json.loads(self.root.attrs["sweep_dimensions"])

    @property
    def series(self) -> str | None:
        """The dimension over the series of one file, if there is one. It is the sweep's last."""
        keys = json.loads(self.root.attrs["sweep"])
        return self.dimensions[-1] if any(key.startswith(SERIES_AXIS) for key in keys) else None

    @property
    def count(self) -> int:
        return self.groups[RUNS].status.size

    def first_index(self) -> int | None:
        """That of the first run that has estimates."""
        if "log_scale" not in self.root:
            return None
        return int(self.root.log_scale.notnull().any("time").values.argmax())

    def first_with_estimates(self) -> RunResults | None:
        return None if (index := self.first_index()) is None else self.run(index)

    def final(self) -> xr.Dataset:
        """The mean, variance and log mass of every run at its own last time."""
        root = self.root
        last = root.log_scale.notnull().cumsum("time").argmax("time")
        figures = {}
        for suffix in ("", "_error"):
            cov = root[f"posterior_cov{suffix}"].load().isel(time=last)
            figures[f"posterior_mean{suffix}"] = (
                root[f"posterior_mean{suffix}"].load().isel(time=last)
            )
            figures[f"posterior_variance{suffix}"] = cov.sel(state2=root.state).drop_vars("state2")
            figures[f"log_mass{suffix}"] = root[f"log_mass{suffix}"].load().isel(time=last)
        return xr.Dataset(figures)

    def run(self, index: int = 0) -> RunResults:
        """By its position in the sweep, the last key changing fastest."""
        shape = [self.root.sizes[name] for name in self.dimensions]
        at = (
            dict(zip(self.dimensions, np.unravel_index(index, shape), strict=True)) if shape else {}
        )

        def own(group: str) -> xr.Dataset:
            dataset = self.groups.get(group, xr.Dataset())
            if "run" in dataset.dims:
                return dataset.sel(run=index, drop=True).load()
            return dataset.isel(at, drop=True, missing_dims="ignore").load()

        status, results = own(RUNS), own(ROOT)
        elsewhere = {
            name: str(status[name].item())
            for name in ("density_group", "record_group")
            if name in status
        }
        if group := elsewhere.get("density_group"):
            results = results.merge(own(group), join="left")
        study = own(STUDY) if STUDY in self.groups else None
        observations = own(elsewhere.get("record_group") or OBSERVATIONS)
        if "series_" in observations.dims:
            observations = observations.rename(series_="series")
        return RunResults(
            {name: self.root[name].values[place] for name, place in at.items()},
            _without_blanks(results),
            observations,
            study if study is not None and study.kind.item() else None,
            status,
            *(_own_rows(own(g if g in self.groups else f"{g}_")) for g in (FILTERED, SMOOTHED)),
            *(_own_part(own(group)) for group in OF_A_FIT),
        )


def _own_rows(rows: xr.Dataset) -> xr.Dataset | None:
    """Without the times and solvers that only other runs have."""
    if "posterior_mean" not in rows or not (known := rows.posterior_mean.notnull()).any():
        return None
    has = {
        name: known.any([d for d in known.dims if d != name]).values for name in ("solver", "time")
    }
    return rows.isel(has)


def _own_part(group: xr.Dataset) -> xr.Dataset | None:
    """Of a fit's group, without the parameters and the draws that only other fits have."""
    for name in ("estimate", "value"):
        if name in group and "param" in group.dims:
            group = group.dropna("param", how="all", subset=[name])
            group = group.sel(param2=group.param.values) if "param2" in group.dims else group
    if "draw" in group.dims:
        group = group.dropna("draw", how="all").dropna("chain", how="all")
        group = group[[name for name in group.data_vars if group[name].notnull().any()]]
    return group if group.data_vars and all(group.sizes.values()) else None


def _dataset(group: Any) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        return xr.open_dataset(xr.backends.ZarrStore(group, mode="r"), engine="store")


def _without_blanks(results: xr.Dataset) -> xr.Dataset:
    """Drops the solvers, times and states that a run has only because others in its sweep do."""
    if "log_scale" not in results or results.log_scale.isnull().all():
        return xr.Dataset(attrs=results.attrs)
    known = results.posterior_mean.notnull()
    if not known.any():  # feynman_kac alone, at points
        return results
    solvers, states = known.any(["time", "state"]), known.any(["solver", "time"]).values
    times = results.log_scale.notnull()
    return results.isel(solver=solvers.values, time=times.values, state=states, state2=states)
