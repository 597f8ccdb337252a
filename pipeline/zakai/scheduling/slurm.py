"""A scheduler for workers on SLURM, and the script of their jobs.

A key that the user sets comes first, then the site's settings for dask-jobqueue, then a default.
"""

import contextlib
import logging
import os
import shlex
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
from dask.utils import format_bytes, parse_bytes

from zakai.errors import InputError
from zakai.experiment import Cluster
from zakai.scheduling.credentials import (
    NO_DASHBOARD,
    on_disk,
    own_credentials,
    temporary_credentials,
)
from zakai.scheduling.slurm_jobs import WORKER_NAME, Jobs
from zakai.store.location import Location

MEMORY_A_CORE, LEAST_MEMORY = 2 * 10**9, 600 * 10**6
WALLTIME = "01:00:00"


@contextlib.contextmanager
def slurm_cluster(
    cluster: Cluster, location: Location, say: Callable[[str], None]
) -> Iterator[tuple[Any, Jobs]]:
    """The scheduler, which admits only those with its credentials, and the jobs to serve it."""
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "cluster=slurm needs dask-jobqueue. Install the extra zakai[slurm]."
        ) from None
    options = job_options(cluster)
    if not shutil.which("sbatch"):
        raise InputError(
            "cluster=slurm needs sbatch on the PATH. Run it on the cluster's login node."
        )
    with contextlib.ExitStack() as stack:
        try:
            private = stack.enter_context(_private_folder(location))
            logs = Path(_site("log-directory") or private).expanduser().absolute()
            started = SLURMCluster(
                **options,
                security=on_disk(own_credentials() or temporary_credentials(), Path(private)),
                log_directory=str(logs),
                scheduler_options=NO_DASHBOARD | (_site("scheduler-options") or {}),
                silence_logs=logging.CRITICAL,
            )
        except (ValueError, OSError, RuntimeError) as error:
            raise InputError(f"cluster: the SLURM settings are refused: {error}") from None
        stack.enter_context(started)
        least = 1 if cluster.workers is None else cluster.workers
        sizes = range(least, (cluster.max_workers or least) + 1)
        script = _with_paths_quoted(started.job_script(), [private, str(logs)])
        yield started, stack.enter_context(Jobs(script, sizes, options["cores"], logs, say))


def job_options(cluster: Cluster) -> dict[str, Any]:
    """The arguments of dask-jobqueue that describe one job."""
    cores = cluster.cores or _site("cores") or 1
    has_site_size = cores == (_site("cores") or cores)
    processes = (has_site_size and _site("processes")) or cores
    quiet = ["--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]]
    return {
        "queue": cluster.queue,
        "account": cluster.account,
        "cores": cores,
        "processes": processes,
        "memory": f"{_memory(cluster, cores, processes)}B",
        "walltime": cluster.walltime or _site("walltime") or WALLTIME,
        "interface": cluster.interface,
        "job_name": _site("name") or "zakai",
        "job_extra_directives": [*_site("job-extra-directives", "job-extra"), *cluster.directives],
        "job_script_prologue": [*_site("job-script-prologue", "env-extra"), *cluster.prologue],
        "worker_extra_args": [*quiet, *_site("worker-extra-args", "extra"), "--name", WORKER_NAME],
    }


def _memory(cluster: Cluster, cores: int, processes: int) -> int:
    """Of a job, in bytes. The site's is for its own number of cores."""
    asked = cluster.memory or _site("memory")
    if not asked:
        return cores * MEMORY_A_CORE
    try:
        memory = parse_bytes(asked)
    except ValueError:
        raise InputError(f"cluster.memory must be a size, such as 4GB, not '{asked}'.") from None
    if not cluster.memory:
        memory = memory * cores // (_site("cores") or cores)
    if memory < processes * LEAST_MEMORY:
        raise InputError(
            f"cluster.memory: {asked} is for the whole job, which leaves each of its {processes} "
            f"workers {format_bytes(memory // processes)}. One needs {LEAST_MEMORY // 10**6} MB "
            f"or more: set cluster.memory={processes}GB."
        )
    return memory


def _site(*names: str) -> Any:
    """A setting of the site's or the user's for dask-jobqueue, under its name or an older one.
    Those that dask-jobqueue itself comes with don't count."""
    written, builtin = dask.config.collect(), dask.config.merge(*dask.config.defaults)
    for key in (f"jobqueue.slurm.{name}" for name in names):
        value = dask.config.get(key, None)
        is_builtin = value == dask.config.get(key, None, config=builtin)
        if value and (not is_builtin or dask.config.get(key, None, config=written)):
            return value
    return ()


@contextlib.contextmanager
def _private_folder(location: Location) -> Iterator[str]:
    """For the credentials and the logs, where the nodes see it and no other user can enter."""
    shared = Path(location.url).parent if location.is_local else Path.cwd()
    shared = Path(os.path.expandvars(_site("shared-temp-directory") or shared)).expanduser()
    with tempfile.TemporaryDirectory(
        prefix=".zakai-jobs-", dir=shared.absolute(), ignore_cleanup_errors=True
    ) as folder:
        yield folder


def _with_paths_quoted(script: str, folders: list[str]) -> str:
    """dask-jobqueue writes paths as they are, and a folder's name may have spaces."""
    for folder in dict.fromkeys(folders):
        script = script.replace(f" {folder}/", f" {shlex.quote(folder)}/")
    return script
