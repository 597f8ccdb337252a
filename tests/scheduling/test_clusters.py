"""Sweeps on a separate scheduler, on SLURM and into S3, all on loopback."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, Security

import zakai
from tests.commands import PROJECT, SMALL, ZAKAI, command, group, inline, wait_until
from tests.problems import CASES

BIN = Path(sys.executable).parent
SLURM = Path(__file__).with_name("one_node_slurm.sh")
LINEAR = str(CASES / "linear" / "experiment.yaml")
SWEEP = (
    *SMALL,
    "time.step=0.02",
    "solvers=[monte_carlo,exact]",
    "model.params.gain=1,2",
    "seed=0,1",
)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return inline(LINEAR, tmp_path_factory.mktemp("inline") / "run.zarr", *SWEEP)


@contextlib.contextmanager
def running(*words, **options):
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def dask_cluster(folder, *options, worker_environment=None):
    """Started as a user starts one, in a folder where the user's files are not."""
    folder.mkdir()
    note = ("--scheduler-file", str(folder / "scheduler.json"))
    worker = (BIN / "dask", "worker", "--no-nanny", "--nthreads", "2", *note, *LOOPBACK, *options)
    with (
        running(BIN / "dask", "scheduler", "--port", "0", *note, *LOOPBACK, *options, cwd=folder),
        running(*worker, cwd=folder, env=os.environ | (worker_environment or {})),
    ):
        file = Path(note[1])
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]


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


def test_slurm(expected, store, needs):
    """The workflow's sbatch file, whose job submits the workers' jobs."""
    needs("slurmctld", "slurmd", "sbatch", "munged", root=True)
    on_loopback = ("cluster.interface=lo", "cluster.timeout=120")
    script = (
        '"$0" run "$1" cluster=slurm cluster.queue=nowhere cluster.interface=lo store=no.zarr; '
        'echo "refused with $?"; sbatch --wait "${@:2}"; cat zakai-*.out'
    )
    sbatch = (
        PROJECT / "workflows" / "slurm.sbatch",
        LINEAR,
        "-m",
        *SWEEP,
        *on_loopback,
        f"store={store}",
    )
    done = subprocess.run(
        [SLURM, "bash", "-c", script, ZAKAI, LINEAR, *sbatch],
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "JOBS": "2", "CORES": "1"},
    )
    assert "refused with 2" in done.stdout, done.stderr
    assert "SLURM refuses the workers' job" in done.stderr
    assert f"store: {store}" in done.stdout, done.stdout + done.stderr
    xr.testing.assert_equal(group(store), expected)


@pytest.fixture
def bucket(monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    name = f"results-{server.get_host_and_port()[1]}"  # the servers of one process share buckets
    s3fs.S3FileSystem(skip_instance_cache=True).mkdir(name)
    yield f"s3://{name}"
    server.stop()
    s3fs.S3FileSystem.clear_instance_cache()  # they remember this server's address


def test_s3(expected, bucket, store):
    url = f"{bucket}/sweep.zarr"
    inline(LINEAR, url, *SWEEP[:-1], "seed=0")
    command("run", LINEAR, "-m", *SWEEP, "cluster.workers=1", f"store={url}")
    xr.testing.assert_equal(xr.open_zarr(url).load(), expected)
    assert "bit for bit" in command("reproduce", url, "cluster=inline").stdout
    with pytest.raises(zakai.ZakaiError, match="can't be written"):
        inline(LINEAR, "s3://no-such-bucket/run.zarr", *SMALL)


def test_a_name_like_a_pattern_touches_no_other_store(bucket):
    import s3fs

    files, words = (
        s3fs.S3FileSystem(use_listings_cache=False),
        ("solvers=exact", "time.snapshots=2"),
    )
    inline("nile", f"{bucket}/run1.zarr", *words)
    before = files.find(f"{bucket}/run1.zarr")
    with pytest.raises(zakai.ZakaiError, match="no scheduler answers"):
        no_scheduler = ["cluster.address=tcp://127.0.0.1:1", "cluster.timeout=0.2"]
        zakai.run("nile", [f"store={bucket}/run[1].zarr", *words, *no_scheduler])
    assert not files.find(f"{bucket}/run[1].zarr")
    for _ in range(2):
        inline("nile", f"{bucket}/run[1].zarr", *words)
    assert files.find(f"{bucket}/run1.zarr") == before


def test_a_lease_keeps_a_second_command_out_of_an_object_store(bucket):
    from zakai.store.location import Location
    from zakai.store.lock import locked

    with (
        locked(Location.of(f"{bucket}/run.zarr")),
        pytest.raises(zakai.ZakaiError, match="another command"),
    ):
        inline(LINEAR, f"{bucket}/run.zarr", *SMALL)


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
