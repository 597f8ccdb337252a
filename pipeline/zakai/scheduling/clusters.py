"""Starts or joins the Dask cluster that the user named."""

import contextlib
import logging
from collections.abc import Iterator

import dask
from distributed import Client, LocalCluster, Security
from distributed.utils import silence_logging_cmgr

from zakai.errors import InputError
from zakai.experiment import Cluster
from zakai.scheduling.credentials import NO_DASHBOARD, own_credentials
from zakai.scheduling.scheduler import Watcher
from zakai.scheduling.slurm import slurm_cluster
from zakai.scheduling.slurm_jobs import Jobs
from zakai.store.location import Location

CONNECT_SECONDS = 30
# Ctrl-C reaches the whole process group. The command alone answers it, and ends its workers.
DEAF_TO_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextlib.contextmanager
def connected(
    cluster: Cluster, location: Location, watcher: Watcher
) -> Iterator[tuple[Client, Jobs | None]]:
    """A client, and on SLURM the workers' jobs. A cluster that this starts ends with it."""
    with contextlib.ExitStack() as stack:
        if cluster.kind == "remote":
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # its faults are told once
            yield stack.enter_context(_joined(cluster)), None
            return
        # Our tasks hold little; the profiler's samples cost more than they tell.
        stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        if cluster.kind == "local":
            started, jobs = stack.enter_context(_local(cluster)), None
        else:
            started, jobs = stack.enter_context(slurm_cluster(cluster, location, watcher.say))
        yield stack.enter_context(Client(started, set_as_default=False)), jobs


def _local(cluster: Cluster) -> LocalCluster:
    security = own_credentials()
    return LocalCluster(
        n_workers=cluster.workers or dask.system.CPU_COUNT,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tls://" if security else "tcp://",
        security=security,
        dashboard_address=NO_DASHBOARD["dashboard_address"],
        worker_dashboard_address=NO_DASHBOARD["dashboard_address"],
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        preload=[*dask.config.get("distributed.worker.preload"), DEAF_TO_CTRL_C],
        silence_logs=logging.CRITICAL,
    )


def _joined(cluster: Cluster) -> Client:
    """Dask's own configuration supplies the certificates for a tls:// address."""
    secured = str(cluster.address).startswith("tls://")
    try:
        if secured and not Security().get_connection_args("client")["ssl_context"]:
            raise InputError(
                f"cluster.address: {cluster.address} needs TLS certificates. Give Dask its "
                "distributed.comm.tls settings: ca-file, client.cert and client.key."
            )
        return Client(
            cluster.address, timeout=cluster.timeout or CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cluster.address: no scheduler answers at {cluster.address} ({error}). Check the "
            "address, and for TLS, Dask's distributed.comm.tls settings."
        ) from None
