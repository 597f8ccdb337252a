import contextlib
import io
import json
import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

from tests.commands import SMALL, ZAKAI, command, group, inline, wait_until
from tests.problems import CASES


def test_help_lists_what_is_bundled_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "zakai", "--help"],
        capture_output=True,
        text=True,
    )
    for word in ("reproduce", "nile", "Nile's yearly flow", "model=", "benes", "slurm"):
        assert word in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "zakai.cli" in imported
    assert not imported & {"numpy", "hydra", "sympy", "rich"}


def test_a_run_ends_with_its_table_its_picture_and_its_store(store):
    lines = command("run", "nile", "paths=1e5", "cluster=inline").stdout.splitlines()
    (made,) = store.parent.glob("outputs/nile-*.zarr")
    assert lines[-2:] == [f"picture: {made.with_suffix('.png')}", f"store: {made}"]
    assert made.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert lines[0].split()[-3:] == ["monte_carlo", "pde", "exact"]
    (likelihoods,) = (line for line in lines if "log likelihood" in line)
    assert likelihoods.count("-637.6") == likelihoods.count("±") == 3
    assert not [line for line in lines if line.startswith("warning")]
    shown = command("show", made).stdout
    assert "status: complete" in shown
    assert "dx: sqrt(q)*dV" in shown
    assert likelihoods in shown


@pytest.mark.long
def test_one_core_prints_and_draws_the_same_as_two(store):
    """With a second core, another process presents the results."""
    words = ("run", "nile", "solvers=exact", f"store={store}")
    helped, picture = command(*words).stdout, store.with_suffix(".png").read_bytes()
    store.with_suffix(".png").unlink()
    core = {max(os.sched_getaffinity(0))}
    assert command(*words, preexec_fn=lambda: os.sched_setaffinity(0, core)).stdout == helped
    assert store.with_suffix(".png").read_bytes() == picture


def test_a_killed_command_leaves_no_process_behind(store):
    words = (ZAKAI, "run", "linear", "paths=1e9", "cluster=inline", f"store={store}")
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as run:
        wait_until(store.exists)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert children or len(os.sched_getaffinity(0)) == 1

    def is_over(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(is_over, children)), 60)


def test_a_terminal_gets_a_progress_bar(store):
    ours, theirs = pty.openpty()
    words = (
        ZAKAI,
        "run",
        "linear",
        "paths=4e6",
        "time.step=0.002",
        "solvers=monte_carlo",
        "cluster=inline",
    )
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "150"}
    with subprocess.Popen(words, stderr=theirs, stdout=subprocess.DEVNULL, env=environment) as run:
        os.close(theirs)
        seen = b""
        while b" left" not in seen:
            seen += os.read(ours, 4096)
        run.kill()
    os.close(ours)
    assert b"of 4,000,000 paths" in seen
    assert b"paths/s" in seen


def test_a_simulated_file_gives_the_simulated_run(store):
    table = pd.read_csv(io.StringIO(command("simulate", "linear", "observations.seed=3").stdout))
    assert list(table) == ["t", "y", "x"]
    command("simulate", "linear", "-o", "mesures (été), 1.csv", "observations.seed=3")
    direct = inline("linear", store, *SMALL, "observations.seed=3")
    from_file = inline("linear", "résumé, 2.zarr", *SMALL, "observations.file=mesures (été), 1.csv")
    xr.testing.assert_equal(from_file, direct)
    np.testing.assert_allclose(group(store, "observations").true_signal[:, 0], table.x)


EXPERIMENT = """\
model:
  params: {rate: 2}
  noises: [V]
  signal:
    dN: -N*dt + dV
  samples:
    count: poisson(rate*exp(N))
  initial:
    N: normal(0, 1)
observations:
  file: counts.csv
"""


@pytest.mark.parametrize(
    ("old", "new", "words", "message"),
    [
        ("initial:", "intial:", [], "mine.yaml, line 8"),
        ("-N*dt", "-N", [], "mine.yaml: model.signal.dN: in '-N + dV', a term has no differential"),
        ("N: normal(0, 1)", "{}", [], "mine.yaml: model.initial: the state 'N' has no initial law"),
        (
            "(0, 1)",
            "(0, -1)",
            [],
            "mine.yaml: model.initial.N: the law is impossible: its sd is -1",
        ),
        ("2,4", "2,-1", [], "counts.csv, line 4: count is -1"),
        ("N", "density", [], "the store uses the name 'density'"),
        ("", "", ["solvers=exact"], "exact can't take this problem"),
        ("", "", ["solvers=pdf"], "Did you mean 'pde'?"),
        ("", "", ["study=record"], "the model has none"),
        ("", "", ["time.step=1e-12"], "over the limit of 20,000,000"),
        ("", "", ["tolerance=1e-12"], "out of reach"),
        ("", "", ["paths", "=", "3"], "put no spaces around the ="),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_store(store, old, new, words, message, capsys):
    from zakai.cli import main

    store.with_name("mine.yaml").write_text(EXPERIMENT.replace(old, new))
    store.with_name("counts.csv").write_text("t,count\n0,1\n1,0\n2,4\n".replace(old, new))
    try:
        code = main(["run", "mine.yaml", *words, "cluster=inline", f"store={store}"])
    except SystemExit as stop:
        code = stop.code
    output, errors = capsys.readouterr()
    assert (code, output, len(errors.splitlines())) == (2, "", 1), errors
    assert message in errors
    assert not store.exists()


def test_show_needs_a_store(store):
    assert "There is no store" in command("show", store, expect=2).stderr


@pytest.fixture
def received(store):
    """A store whose maker's files are gone."""
    case = shutil.copytree(CASES / "linear", store.with_name("theirs"))
    inline(case / "experiment.yaml", store, *SMALL, "time.step=0.02", "seed=0,1")
    shutil.rmtree(case)
    shutil.rmtree(store / "summaries")
    return store


def edit_root(store, change):
    root = json.loads((store / "zarr.json").read_text())
    change(root["attributes"])
    (store / "zarr.json").write_text(json.dumps(root))


def test_reproduce_needs_only_the_store_and_writes_only_where_told(received):
    before = {file: file.stat().st_mtime_ns for file in received.parent.rglob("*")}
    assert "the same bit for bit" in command("reproduce", received, "cluster=inline").stdout
    assert before == {file: file.stat().st_mtime_ns for file in received.parent.rglob("*")}
    command("reproduce", received, "cluster=inline", "store=again.zarr")
    xr.testing.assert_equal(group("again.zarr"), group(received))
    assert "is taken" in command("reproduce", received, f"store={received}", expect=2).stderr


@pytest.mark.parametrize(
    ("cpu", "errors", "code", "verdict"),
    [
        ("Abacus", 1, 0, "the same within its errors. Changed: CPU from Abacus"),
        ("Abacus", 30, 1, "different: log_mass differs"),
        (None, 1, 1, "different, on the same CPU and versions: log_mass changed"),
    ],
)
def test_reproduce_tells_noise_from_a_difference(received, cpu, errors, code, verdict):
    import zarr

    root = zarr.open_group(received, mode="r+", use_consolidated=False)
    root["log_mass"][0, 0, -1] += errors * root["log_mass_error"][0, 0, -1]
    if cpu:
        edit_root(received, lambda attributes: attributes.update(cpu=cpu))
    assert verdict in command("reproduce", received, "cluster=inline", expect=code).stdout


@pytest.mark.parametrize(
    "planted",
    [
        {"model": {"signal": {"dx": "__import__('pathlib').Path('ran').touch()*dt"}}},
        {"model": {"signal": {"dx": "${oc.env:HOME}*dt"}}},
        {"model": {"_target_": "pathlib.Path.touch", "_args_": ["ran"]}},
        {"store": "ran"},
        {"cluster": {"prologue": ["touch ran"]}},
    ],
    ids=["formula", "resolver", "target", "store", "cluster"],
)
def test_a_strangers_store_runs_nothing(received, planted):
    def plant(attributes):
        tree = json.loads(attributes["experiment"])
        merged = {key: tree[key] | part if key in tree else part for key, part in planted.items()}
        attributes["experiment"] = json.dumps(tree | merged)

    edit_root(received, plant)
    done = command("reproduce", received, "cluster=inline", expect=2)
    assert os.environ["HOME"] not in done.stderr.replace(str(received), "")
    assert [file.name for file in received.parent.iterdir()] == [received.name]
