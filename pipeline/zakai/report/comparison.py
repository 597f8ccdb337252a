"""Whether a reproduction gives what its store holds."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import xarray as xr

from zakai.store.read import Results
from zakai.store.variables import FIT

TIMINGS = ("seconds", "path_seconds")
# The figures that two runs must share within their errors. The others follow from them.
JUDGED = ("log_mass", "posterior_mean", "posterior_cov", "posterior_estimate", "point_density")
FALSE_ALARMS = 1e-5


@dataclass(frozen=True)
class Verdict:
    """Whether a store was reproduced, and the sentence that says so."""

    reproduced: bool
    text: str


def compare(original: Results, again: Results) -> Verdict:
    """Sets a reproduction's arrays against the original's."""
    changed = list(_changed_arrays(original, again))
    if not changed:
        return Verdict(True, "Reproduced: the same bit for bit.")
    machines = "; ".join(_machine_changes(original.root, again.root))
    faults = list(_beyond_errors(original, again))
    if not machines:
        # Nothing excuses a changed bit, so the store is not what its experiment gives.
        listed = "; ".join(faults) or f"{', '.join(changed[:6])} changed"
        return Verdict(False, f"Not reproduced: different, on the same CPU and versions: {listed}.")
    if faults:
        return Verdict(
            False, f"Not reproduced: different: {'; '.join(faults)}. Changed: {machines}."
        )
    return Verdict(True, f"Reproduced: the same within its errors. Changed: {machines}.")


def _changed_arrays(original: Results, again: Results) -> Iterator[str]:
    for group, before in original.groups.items():
        after = again.groups.get(group, xr.Dataset())
        for name, variable in before.variables.items():
            if name in (*TIMINGS, "warnings", "failure"):
                continue
            if name not in after.variables or not variable.equals(after.variables[name]):
                yield f"{group}/{name}".lstrip("/")


def _machine_changes(before: xr.Dataset, after: xr.Dataset) -> Iterator[str]:
    then, now = (json.loads(d.attrs["versions"]) | {"CPU": d.attrs["cpu"]} for d in (before, after))
    for name in then:
        if then[name] != now.get(name):
            yield f"{name} from {then[name]} to {now.get(name)}"


def _beyond_errors(original: Results, again: Results) -> Iterator[str]:
    if not original.groups["runs"].status.equals(again.groups["runs"].status):
        yield "other runs failed"
    if FIT in original.groups:  # the runs are then at two estimates, and need not agree
        then, now = original.groups[FIT], again.groups[FIT]
        room = (
            6 * np.hypot(then.monte_carlo_error, now.monte_carlo_error) + 0.01 * then.standard_error
        )
        if (abs(then.estimate - now.estimate) > room).any():
            yield "the estimates differ"
        return
    before, after = original.root, again.root.reindex_like(original.root)
    for name in (name for name in JUDGED if name in before):
        if name not in after or before[name].shape != after[name].shape:
            yield f"{name} has another shape"
            continue
        old, new = before[name].values, after[name].values
        error = np.hypot(before[f"{name}_error"].values, after[f"{name}_error"].values)
        # Errors from as few as 16 batches have heavier tails than the normal's.
        allowed = 1.5 * NormalDist().inv_cdf(1 - FALSE_ALARMS / old.size) * np.nan_to_num(error)
        gap = np.abs(old - new)
        apart = (gap > allowed + 1e-9 * np.abs(old)) | (np.isnan(old) != np.isnan(new))
        if apart.any():
            yield f"{name} differs by up to {np.max(np.nan_to_num(gap[apart], nan=np.inf)):.2g}"
    if "density" in before and "density" in after:
        gap = abs(before.density - after.density)
        noise = np.hypot(before.density_error, after.density_error).fillna(0)
        cells = [name for name in gap.dims if name in before.state.values]
        if (gap.sum(cells) > 6 * noise.sum(cells) + 1e-9 * before.density.sum(cells)).any():
            yield "density differs"
