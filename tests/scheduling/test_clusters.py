"""Sweeps on a scheduler and workers that were started apart, all on loopback."""

import os
import shutil
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, Security

import zakai
from tests.commands import (
    SMALL,
    ZAKAI,
    batch_pieces,
    command,
    group,
    inline,
    wait_until,
)
from tests.scheduling.clusters import (
    LINEAR,
    LONG,
    SWEEP,
    dask_cluster,
    scheduler,
    watched,
    worker,
)


def test_a_scheduler_and_a_worker_started_apart(expected, store):
    with dask_cluster(store.with_name("cluster")) as address:
        words = ("cluster=remote", f"cluster.address={address}", "store=run.zarr")
        command("run", LINEAR, "-m", *SWEEP, *words)
        xr.testing.assert_equal(group(store), expected)
        with Client(address, set_as_default=False) as client:
            # A long record goes to the cluster once, and not with each task.
            long = ("linear", [*SMALL, "observations.intervals=3000", "solvers=[monte_carlo]"])
            xr.testing.assert_equal(
                zakai.run(*long, client=client), inline("linear", "long.zarr", *long[1])
            )
            assert client.status == "running"
            with pytest.raises(zakai.ZakaiError, match="can't reach memory://private"):
                zakai.run(LINEAR, [*SMALL, "store=memory://private"], client=client)


@pytest.mark.long
def test_tls_settings_are_honoured(expected, store):
    keys = Security.temporary()
    Path("cert.pem").write_text(keys.tls_ca_file)
    Path("key.pem").write_text(keys.tls_client_key)
    cert, key = (str(Path(name).absolute()) for name in ("cert.pem", "key.pem"))
    options = ("--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key)
    settings = {"CA_FILE": cert, "CLIENT__CERT": cert, "CLIENT__KEY": key}
    environment = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": path for name, path in settings.items()}
    with dask_cluster(store.with_name("cluster"), *options) as address:
        words = ("run", LINEAR, "-m", *SWEEP, f"cluster.address={address}", f"store={store}")
        assert "TLS" in command(*words, "cluster.timeout=1", expect=2).stderr
        assert not store.exists()
        command(*words, env=os.environ | environment)
    xr.testing.assert_equal(group(store), expected)
    own = environment | {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True"}
    command("run", LINEAR, "-m", *SWEEP, "cluster.workers=1", "store=b.zarr", env=os.environ | own)
    xr.testing.assert_equal(group("b.zarr"), expected)


def test_a_worker_with_another_version_is_refused(store):
    other = shutil.copytree(Path(zakai.__file__).parent, store.with_name("other") / "zakai")
    (other / "__init__.py").write_text('__version__ = "0.0.1"')
    with (
        dask_cluster(
            store.with_name("cluster"), worker_environment={"PYTHONPATH": str(other.parent)}
        ) as address,
        pytest.raises(zakai.ZakaiError, match=r"has zakai 0\.0\.1"),
    ):
        zakai.run(LINEAR, [*SMALL, f"cluster.address={address}", f"store={store}"])
    assert not store.exists()


def test_a_scheduler_that_lacks_zakai_is_refused(store):
    store.with_name("zakai.py").write_text("raise ModuleNotFoundError('no zakai')")
    lacking = {"PYTHONPATH": str(store.parent)}
    with scheduler(store.with_name("cluster"), environment=lacking) as started:
        done = command("run", LINEAR, *SMALL, f"cluster.address={started.address}", expect=2)
    assert "the scheduler can't import zakai" in done.stderr


@pytest.mark.long
def test_workers_that_come_late_and_a_scheduler_that_is_lost(undisturbed, store):
    with (
        scheduler(store.with_name("cluster")) as started,
        watched(
            ZAKAI,
            "run",
            *LONG,
            f"cluster.address={started.address}",
            "cluster.timeout=20",
            f"store={store}",
        ) as run,
    ):
        wait_until(lambda: "waiting, no workers" in run.errors())
        with worker(started.address):
            wait_until(lambda: batch_pieces(store))
            started.kill()
            assert run.wait(120) == 1
    assert "The scheduler was lost" in run.errors() and "Traceback" not in run.errors()
    xr.testing.assert_equal(inline(LONG[0], store, *LONG[1:]), undisturbed)


@pytest.mark.long
def test_workers_that_are_paused_for_memory_are_named(store):
    with (
        scheduler(store.with_name("cluster")) as started,
        worker(started.address, "--memory-limit", "20MB"),
        Client(started.address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1)
        words = (f"cluster.address={started.address}", "cluster.timeout=3")
        errors = command("run", LINEAR, *SMALL, *words, expect=1).stderr
    assert "waiting, all workers are paused for memory" in errors
    assert "Give each more" in errors


KILLER = """
import os, pathlib, sys
import zakai.tasks.batches as batches

def dask_setup(worker, sum_levels=batches.sum_levels):
    def deadly(job, *arguments):
        deaths = pathlib.Path("{deaths}")
        if job._seed == 1 and deaths.stat().st_size < {most}:
            deaths.write_text(deaths.read_text() + "x")
            os._exit(1)
        return sum_levels(job, *arguments)
    batches.sum_levels = deadly
"""


@pytest.mark.parametrize(("deaths", "status"), [(2, "complete"), (99, "failed")])
@pytest.mark.long
def test_only_a_task_that_always_ends_its_worker_is_blamed(store, deaths, status):
    Path("deaths").touch()
    Path("killer.py").write_text(KILLER.format(deaths=Path("deaths").absolute(), most=deaths))
    variables = {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": f"['{Path('killer.py').absolute()}']",
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    words = (LINEAR, "-m", *SMALL, "time.step=0.02", "seed=0,1,2", "cluster.workers=1")
    command("run", *words, f"store={store}", env=os.environ | variables, expect=deaths > 2)
    assert group(store, "runs").status.values.tolist() == ["complete", status, "complete"]


@pytest.mark.parametrize(
    ("module", "override", "extra"),
    [("dask_jobqueue", "cluster=slurm", "slurm"), ("s3fs", "store=s3://results/run.zarr", "s3")],
)
def test_a_missing_extra_is_named(store, module, override, extra):
    store.with_name(f"{module}.py").write_text("raise ImportError")
    done = command(
        "run", "linear", override, expect=2, env=os.environ | {"PYTHONPATH": str(store.parent)}
    )
    assert f"zakai[{extra}]" in done.stderr
