"""Workers on a real SLURM, of one node on loopback."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import dask
import pytest
import xarray as xr
from distributed import Client, Security
from filelock import FileLock

import zakai
from tests.commands import (
    PROJECT,
    SMALL,
    ZAKAI,
    batch_pieces,
    command,
    group,
    wait_until,
)
from tests.scheduling.clusters import (
    BIN,
    LINEAR,
    LONG,
    SWEEP,
    watched,
)
from zakai.experiment import Cluster
from zakai.scheduling.slurm import job_options
from zakai.scheduling.slurm_jobs import Jobs

ON_SLURM = ("cluster=slurm", "cluster.interface=lo")


@pytest.fixture
def slurm(needs, monkeypatch):
    needs("slurmctld", "slurmd", "sbatch", "munged", root=True)
    script = Path(__file__).with_name("one_node_slurm.sh")
    with (
        FileLock(Path(tempfile.gettempdir(), "zakai-tests-slurm.lock")),  # its ports are fixed
        subprocess.Popen(
            [script, "bash", "-c", "echo $SLURM_CONF; read"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        monkeypatch.setenv("SLURM_CONF", process.stdout.readline().strip())
        monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")
        yield
        left = jobs("PENDING,RUNNING")
    assert not left


def jobs(states="RUNNING"):
    return subprocess.check_output(["squeue", "-h", "-t", states, "-o", "%i"], text=True).split()


@pytest.mark.long
def test_the_workflow_s_job_submits_the_workers_jobs(expected, store, slurm):
    refused = command("run", LINEAR, *ON_SLURM, "cluster.queue=nowhere", expect=2)
    assert "SLURM refuses the workers' job" in refused.stderr
    words = (LINEAR, "-m", *SWEEP, "cluster.interface=lo", f"store={store}")
    subprocess.run(["sbatch", "--wait", PROJECT / "workflows/slurm.sbatch", *words], timeout=300)
    assert f"store: {store}" in next(Path().glob("zakai-*.out")).read_text()
    xr.testing.assert_equal(group(store), expected)


@pytest.mark.long
def test_a_run_outlasts_three_jobs_of_two_cores(undisturbed, store, slurm):
    store = store.parent / "a folder" / store.name
    with watched(ZAKAI, "run", *LONG, *ON_SLURM, "cluster.cores=2", f"store={store}") as run:
        ended = []
        while len(ended) < 3:
            (job,) = wait_until(lambda: {*jobs()} - {*ended}, 60)
            before = batch_pieces(store)
            wait_until(lambda: batch_pieces(store) - before, 60)  # noqa: B023
            subprocess.run(["scancel", job], check=True)
            ended.append(job)
        assert run.wait(300) == 0, run.errors()
    xr.testing.assert_equal(group(store), undisturbed)


def test_a_job_that_is_slow_to_start_is_named_and_no_stranger_is_admitted(store, slurm):
    slow = "cluster.prologue='sleep 100'"
    with watched(ZAKAI, "run", LINEAR, *ON_SLURM, slow, f"store={store}") as run:
        wait_until(lambda: "waiting, no workers: 1 job starting" in run.errors(), 60)
        check_that_strangers_are_turned_away(*jobs(), store)
        run.terminate()
        assert run.wait(60) == 1
    assert not list(store.parent.glob(".zakai-jobs-*"))


def check_that_strangers_are_turned_away(job, store):
    script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)
    (address,) = re.findall(r"tls://127\.0\.0\.1:\d+", script)
    (private,) = store.parent.glob(".zakai-jobs-*")
    assert not private.stat().st_mode & 0o077
    assert "PRIVATE KEY" not in script
    certificate, key = (str(private / f"worker_{part}.pem") for part in ("cert", "key"))
    own = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
    Client(address, security=own, set_as_default=False).close()
    trusting = Security.temporary()
    trusting.tls_ca_file = certificate  # so that it is the scheduler which refuses
    for where, security in ((address.replace("tls", "tcp"), None), (address, trusting)):
        with pytest.raises(OSError, match=r"Timed out|closed"):
            Client(where, security=security, timeout=0.5, set_as_default=False)


@pytest.mark.long
def test_jobs_that_die_at_once_stop_the_command_with_their_log(store, slurm):
    dying = "cluster.prologue=['echo no such module >&2', 'exit 1']"
    errors = command("run", LINEAR, *SMALL, *ON_SLURM, dying, expect=1, timeout=200).stderr
    assert re.search(r"3 SLURM jobs in a row.*cluster.prologue.*\n  no such module", errors)


@pytest.mark.long
def test_a_job_gets_no_credit_for_the_tasks_of_another(store, slurm):
    """One job lasts, and does all the work. Each of the others ends once it has joined."""
    said, script = [], "#!/bin/sh\n#SBATCH --mem=10\nsleep 100"
    with Jobs(script, range(2, 3), 1, store.parent, said.append) as kept:
        kept.tend(2, [])
        worker = f"job{min(jobs('PENDING,RUNNING'), key=int)}"

        def tend():
            others = [job for job in jobs("PENDING,RUNNING") if f"job{job}" != worker]
            kept.tend(2, [worker, *(f"job{job}" for job in others)])
            kept.task_done([worker])
            if others:
                subprocess.run(["scancel", *others], check=True)
            return said

        (message,) = wait_until(tend, 90)
    assert re.match(r"Going on with one job fewer.*before a task was finished", message)


def test_memory_goes_by_the_core():
    assert job_options(Cluster("slurm", cores=16))["memory"] == "32000000000B"
    with pytest.raises(zakai.ZakaiError, match=r"each of its 16 workers.*cluster.memory=16GB"):
        job_options(Cluster("slurm", cores=16, memory="2GB"))


def test_a_site_s_settings_come_between_the_user_s_and_the_defaults():
    import dask_jobqueue  # noqa: F401

    site = {"cores": 4, "memory": "4GB", "walltime": "02:00:00"}
    site |= {"job-extra-directives": ["--qos=a"], "job-script-prologue": ["module load b"]}
    assert job_options(Cluster("slurm"))["walltime"] == "01:00:00"
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        found = job_options(Cluster("slurm", cores=2, directives=("--nice",)))
    assert (found["memory"], found["walltime"]) == ("2000000000B", "02:00:00")
    assert found["job_extra_directives"] == ["--qos=a", "--nice"]
    assert found["job_script_prologue"] == ["module load b"]
