"""`zakai fit` on worker processes: killed, resumed, shown, reported and reproduced."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
import xarray as xr
import yaml

from tests.commands import ZAKAI, command, group, loose_pieces, wait_until
from tests.fits.fitting import POSITIVE, RECORD, experiment, fit
from tests.small_runs import run_line


@pytest.mark.long
def test_a_killed_fit_resumes_to_the_same_bits(store):
    RECORD.to_csv("record.csv", index=False)
    Path("mine.yaml").write_text(yaml.safe_dump(experiment({"sigma": POSITIVE}, h=0.7)))
    settings = ("observations.file=record.csv", "solvers=monte_carlo", "paths=16384")
    fit("mine.yaml", "undisturbed.zarr", *settings, record=None)

    words = ("fit", "mine.yaml", *settings, f"store={store}", "cluster.workers=2")
    with subprocess.Popen([ZAKAI, *words], start_new_session=True) as process:
        wait_until(lambda: len(loose_pieces(store)) > 20)
        os.killpg(process.pid, signal.SIGKILL)
    assert "status: interrupted" in command("show", store).stdout
    printed = command(*words).stdout
    assert "estimate ± standard error" in printed
    assert "2 of 2 starts agree" in printed
    for name in (None, "fit", "profile"):
        xr.testing.assert_equal(group(store, name), group("undisturbed.zarr", name))

    run_line(f"zakai reproduce {store} cluster=inline store=again.zarr")
    xr.testing.assert_equal(group("again.zarr", "fit"), group(store, "fit"))
    run_line(f"zakai report {store} -o report")
    assert "AIC" in Path("report/index.html").read_text()
