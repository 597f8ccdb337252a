"""Every bundled experiment runs, and two different computations of it agree."""

import numpy as np
import pytest

from tests.commands import inline
from tests.problems import case_names
from zakai.config import bundled

# The cases cover the others.
NAMES = bundled.names("experiment").keys() - set(case_names())


@pytest.mark.parametrize("name", sorted(NAMES))
@pytest.mark.long
def test_it_runs_with_no_warning(name, store):
    words = ["paths=32768", *([] if name == "forecast" else ["time.snapshots=2"])]
    words += {"drug": ["observations.select=D"], "lorenz_96": ["time.end=0.1"]}.get(name, [])
    results = [inline(name, store, *words).isel(time=-1)]
    if results[0].sizes["solver"] == 1:  # so the second opinion is another scheme's, on other noise
        other = ["seed=1"] + ["scheme=euler"] * (name != "epidemic")
        results.append(inline(name, "other.zarr", *words, *other).isel(time=-1))
    if name == "ricker":  # its posterior is at times narrow on a wide mesh, and a note says so
        assert all("moments are accurate" in line for line in results[0].warnings.splitlines())
    else:
        assert not results[0].warnings
    assert results[0].reliable.all()
    (mean, *others), (error, *other_errors) = (
        np.concatenate([result[variable].values for result in results])
        for variable in ("posterior_mean", "posterior_mean_error")
    )
    assert len(others) > 0
    assert np.all(np.abs(others - mean) <= 4.5 * (other_errors + error))
