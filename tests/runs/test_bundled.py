"""Every bundled experiment runs, and its solvers agree."""

import pytest

from tests.commands import inline
from tests.problems import CASES
from zakai.config import bundled

# The cases cover the others.
NAMES = bundled.names("experiment").keys() - {case.name for case in CASES.iterdir()}


@pytest.mark.parametrize("name", sorted(NAMES))
def test_it_runs_with_no_warning(name, store):
    snapshots = [] if name == "forecast" else ["time.snapshots=2"]
    result = inline(name, store, "paths=32768", *snapshots).isel(time=-1)
    assert not result.warnings
    means, errors = result.posterior_mean.values, result.posterior_mean_error.values
    assert (abs(means - means[0]) <= 4.5 * (errors + errors[0])).all()
