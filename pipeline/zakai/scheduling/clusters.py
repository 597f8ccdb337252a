"""Starts or joins the Dask cluster that the user named."""

import contextlib
import logging
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from zakai.errors import InputError
from zakai.experiment import Cluster

CONNECT_SECONDS = 30
LOOPBACK = "127.0.0.1"
# Ctrl-C reaches the whole process group. The command alone answers it, and ends its workers.
DEAF_TO_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextlib.contextmanager
def connected(cluster: Cluster) -> Iterator[Client]:
    """A cluster that this starts ends with it."""
    with contextlib.ExitStack() as stack:
        if cluster.kind == "remote":
            yield stack.enter_context(_joined(cluster))
            return
        # Our tasks hold little; the profiler's samples cost more than they tell.
        stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        started = stack.enter_context(
            _local(cluster) if cluster.kind == "local" else _slurm(cluster)
        )
        yield stack.enter_context(Client(started, set_as_default=False))


def _local(cluster: Cluster) -> LocalCluster:
    return LocalCluster(
        n_workers=cluster.workers or dask.system.CPU_COUNT,
        threads_per_worker=1,
        host=LOOPBACK,
        protocol="tcp://",
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        preload=[DEAF_TO_CTRL_C],
        silence_logs=logging.CRITICAL,
    )


def _joined(cluster: Cluster) -> Client:
    """Dask's own configuration supplies the certificates for a tls:// address."""
    secured = str(cluster.address).startswith("tls://")
    if secured and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(
            f"cluster.address: {cluster.address} needs TLS certificates. Give Dask its "
            "distributed.comm.tls settings: ca-file, client.cert and client.key."
        )
    try:
        return Client(
            cluster.address, timeout=cluster.timeout or CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cluster.address: no scheduler answers at {cluster.address} ({error}). Check the "
            "address, and for TLS, Dask's distributed.comm.tls settings."
        ) from None


def _slurm(cluster: Cluster) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "cluster=slurm needs dask-jobqueue. Install the extra zakai[slurm]."
        ) from None
    if not shutil.which("sbatch"):
        raise InputError(
            "cluster=slurm needs sbatch on the PATH. Run it on the cluster's login node."
        )
    try:
        started = SLURMCluster(
            queue=cluster.queue,
            account=cluster.account,
            cores=cluster.cores,
            processes=cluster.cores,
            memory=cluster.memory,
            walltime=cluster.walltime,
            interface=cluster.interface,
            job_name="zakai",
            job_extra_directives=list(cluster.directives),
            job_script_prologue=list(cluster.prologue),
            worker_extra_args=["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            scheduler_options={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
    except (ValueError, OSError) as error:
        raise InputError(f"cluster: the SLURM settings are refused: {error}") from None
    # The cluster submits in the background, where a refusal would only be logged.
    trial = subprocess.run(
        ["sbatch", "--test-only"],
        input=started.job_script(),
        capture_output=True,
        text=True,
        check=False,
    )
    if trial.returncode:
        started.close()
        raise InputError(f"cluster: SLURM refuses the workers' job: {trial.stderr.strip()}")
    jobs = cluster.workers or 1
    # Adaptive even at a fixed size, so that pre-empted and timed-out jobs are replaced.
    started.adapt(minimum_jobs=jobs, maximum_jobs=cluster.max_workers or jobs)
    return started
