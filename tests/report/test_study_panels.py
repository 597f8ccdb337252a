"""What is drawn against a sweep's key."""

import numpy as np
import xarray as xr

from zakai.report import study_panels


def test_only_the_errors_of_sampling_add_in_quadrature_over_series(monkeypatch):
    drawn = []
    monkeypatch.setattr(study_panels, "against_key", lambda _, *shown: drawn.extend(shown))
    coords = {"gain": [1, 2], "animal": ["a", "b"], "solver": ["monte_carlo", "pde"]}
    errors = xr.DataArray(np.full((2, 2, 2), [[3.0], [4.0]]), coords)
    final = xr.Dataset({"log_mass": -errors, "log_mass_error": errors})
    study_panels.likelihood_against_key(None, final, "gain", "animal")
    assert drawn[0].values.tolist() == [[-7, -7], [-7, -7]]
    assert drawn[1].values.tolist() == [[5, 7], [5, 7]]
