import json
import os
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from tests.commands import SMALL, batch_pieces, group, inline
from tests.small_runs import run_line
from zakai.report.numbers import plus_minus
from zakai.report.whiteness import whiteness

HOSTILE = "=<script>alert(1)</script> $\\nope{$"
PROBE = """<iframe src="index.html" onload="document.body.textContent = JSON.stringify({
  widths: [...this.contentDocument.images].map(image => image.complete && image.naturalWidth),
  scripts: this.contentDocument.scripts.length,
  text: this.contentDocument.body.textContent})"></iframe>"""


def reported(store):
    run_line(f"zakai report {store}")
    return store.with_name("run-report")


def test_the_page_in_a_browser(store, needs):
    needs("chromium")
    experiment = {
        "model": "linear",
        "estimates": {HOSTILE: "x > 0"},
        "study": {"name": "paths", "levels": 4, "replicates": 16},
    }
    inline(experiment, store, *SMALL, "model.params.gain=1,2", "observations.seed=0,1")
    folder = reported(store)
    names = {file.stem for file in folder.glob("*.png")}
    assert names == {file.stem for file in folder.glob("*.pdf")}
    assert names >= {
        "posterior",
        "density",
        "solvers",
        "ess",
        "innovations",
        "study_paths",
        "sweep_1",
        "orders_1",
    }
    for name in names:
        assert imread(folder / f"{name}.png")[..., :3].std() > 0.03, name

    (folder / "probe.html").write_text(PROBE)
    log = store.with_name("network.json")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    browser = [
        *("chromium", "--headless", "--no-first-run", *(f"--disable-{part}" for part in quiet)),
        *["--no-sandbox"] * (os.geteuid() == 0),
        # No name resolves, so not even the browser's own requests leave the machine.
        "--host-resolver-rules=MAP * ~NOTFOUND",
        *(f"--user-data-dir={store.with_name('profile')}", f"--log-net-log={log}"),
        *("--allow-file-access-from-files", "--dump-dom", (folder / "probe.html").as_uri()),
    ]
    dom = subprocess.run(browser, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1])
    assert len(seen["widths"]) == len(names)
    assert min(seen["widths"]) > 500
    assert seen["scripts"] == 0
    assert HOSTILE.replace("<", "&lt;").replace(">", "&gt;") in seen["text"]
    assert "zakai reproduce run.zarr" in seen["text"]
    requests = [
        event["params"]
        for event in json.loads(log.read_text())["events"]
        if "initiator" in event.get("params", {})
    ]
    assert {request["initiator"] for request in requests} <= {"not an origin"}  # the browser's own
    assert "://" not in re.sub(r'"data:[^"]*"', "", (folder / "index.html").read_text())

    assert set(pd.read_csv(folder / "estimates.csv").estimate) == {f"'{HOSTILE}"}
    table = pd.read_csv(folder / "final.csv", dtype=str)
    np.testing.assert_array_equal(
        table.log_mass.map(float), group(store).log_mass.isel(time=-1).values.ravel()
    )


@pytest.mark.parametrize(
    ("experiment", "solvers", "figure"),
    [
        ("oscillator", "exact", "joint"),
        ("ten_states", "exact", "posterior"),
        ("volterra_observation", "[exact,basin]", "basin"),
    ],
)
@pytest.mark.long
def test_other_shapes_of_model(store, experiment, solvers, figure):
    inline(experiment, store, *SMALL, f"solvers={solvers}")
    assert (reported(store) / f"{figure}.png").exists()


@pytest.mark.long
def test_a_partly_finished_store(store, monkeypatch):
    from zakai.scheduling import inline as workers

    def stop_after_some_paths(*arguments, perform=workers.perform):
        if len(batch_pieces(store)) == 2:
            raise KeyboardInterrupt
        return perform(*arguments)

    monkeypatch.setattr(workers, "perform", stop_after_some_paths)
    with pytest.raises(KeyboardInterrupt):
        inline("linear", store, "paths=4e6", "study=paths", "seed=0,1")
    page = (reported(store) / "index.html").read_text()
    assert re.search(r"unfinished.*from [1-9][\d,]+ of 8,000,000 paths", page)
    assert "The density over time" in page


@pytest.mark.parametrize(
    ("q", "verdict"), [(1300, "looks like white noise"), (1, "not white noise")]
)
def test_innovations_tell_whether_the_model_fits(store, q, verdict):
    inline("nile", store, "solvers=exact", f"model.params.q={q}")
    assert whiteness(group(store, "observations").innovation.values).verdict.startswith(verdict)


def test_whiteness_has_its_stated_rate_of_false_alarms():
    draws = np.random.default_rng(0).normal(size=(2000, 100))
    assert sum(bool(whiteness(row).faults) for row in draws) < 20 + 4 * 20**0.5
    assert "too large" in whiteness(1.6 * draws[0]).verdict
    assert "correlated" in whiteness(np.convolve(draws[0], [0.6] * 3)).verdict


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.56401, 0.00071, "0.5640 ± 0.0007"),
        (-637.6261, 0.0143, "-637.626 ± 0.014"),
        (0.4106425243, 1e-15, "0.41064252 ± 1e-15"),
        (3.21234e-9, 4e-12, "3.212e-09 ± 4e-12"),
        (1378893.2, 83.0, "1378890 ± 80"),
        (float("nan"), 1, "–"),
    ],
)
def test_a_value_is_shown_to_its_error(value, error, text):
    assert plus_minus(value, error) == text
