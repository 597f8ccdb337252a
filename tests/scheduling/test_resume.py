"""However a run is split, interrupted or damaged, its arrays are the same."""

import errno
import os
import signal
import subprocess

import psutil
import pytest
import xarray as xr

import zakai
from tests.commands import SMALL, ZAKAI, batch_pieces, command, group, inline, pieces, wait_until
from zakai.store.location import Location

# Long enough to be interrupted, and no whole number of batches.
LONG = (
    "linear",
    "paths=1500001",
    "time.step=0.001",
    "time.snapshots=3",
    "solvers=[monte_carlo,exact]",
)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("undisturbed") / "run.zarr"
    return inline(LONG[0], store, *LONG[1:])


@pytest.fixture
def started(store):
    """The long run in a process group of its own, once some of its paths are stored."""
    process = subprocess.Popen(
        [ZAKAI, "run", *LONG, f"store={store}", "cluster.workers=2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests started as a background job ignore Ctrl-C, and their children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: batch_pieces(store) or process.poll() is not None)
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def family(process):
    return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]


def test_one_worker(undisturbed, store):
    command("run", *LONG, f"store={store}", "cluster.workers=1")
    xr.testing.assert_equal(group(store), undisturbed)


def test_two_workers_on_loopback_and_one_of_them_killed(undisturbed, started, store):
    sockets = [(p, c) for p in family(started) for c in p.net_connections() if c.status == "LISTEN"]
    assert {socket.laddr.ip for _, socket in sockets} == {"127.0.0.1"}
    workers = {process for process, _ in sockets if process.pid != started.pid}
    assert len(workers) == 2
    workers.pop().kill()
    assert group(store).status == "unfinished"
    _, errors = started.communicate()
    assert started.returncode == 0, errors
    xr.testing.assert_equal(group(store), undisturbed)


def test_kill_9_of_everything(undisturbed, started, store):
    os.killpg(started.pid, signal.SIGSTOP)
    assert "status: running" in command("show", store).stdout
    assert "being written by another" in command("run", *LONG, f"store={store}", expect=2).stderr
    os.killpg(started.pid, signal.SIGKILL)
    started.wait()

    shown = command("show", store).stdout
    assert "status: interrupted" in shown
    assert "of 1,500,001 paths" in shown
    assert "mean of x" in shown
    with pytest.warns(zakai.ZakaiWarning, match="unfinished"):
        so_far = zakai.open(store).sel(solver="monte_carlo").isel(time=-1)
    final = undisturbed.sel(solver="monte_carlo").isel(time=-1)
    assert so_far.ess < final.ess

    before = pieces(store)
    xr.testing.assert_equal(inline(LONG[0], store, *LONG[1:]), undisturbed)
    assert before.items() < pieces(store).items()


@pytest.mark.parametrize(
    "stop",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGTERM)],
    ids=["ctrl_c", "sigterm"],
)
def test_a_polite_stop_leaves_no_process(undisturbed, started, store, stop):
    everyone = family(started)
    stop(started.pid)
    _, errors = started.communicate()
    assert (started.returncode, "zakai: stopped" in errors, "Traceback" in errors) == (
        1,
        True,
        False,
    ), errors
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in everyone), 30)
    xr.testing.assert_equal(inline(LONG[0], store, *LONG[1:]), undisturbed)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return inline("linear", tmp_path_factory.mktemp("small") / "run.zarr", *SMALL)


@pytest.mark.parametrize("full_after", [7, 10, 13, 30, 60])
def test_a_full_disk(small, store, monkeypatch, full_after):
    writes, write = iter(range(full_after)), Location.write

    def write_until_full(location, key, content):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(location, key, content)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", write_until_full)
        with pytest.raises(zakai.ZakaiError, match=r"No space left.*same command"):
            inline("linear", store, *SMALL)
    assert group(store).status == "unfinished"
    xr.testing.assert_equal(inline("linear", store, *SMALL), small)


@pytest.mark.parametrize("damage", ["flipped", "cut", "gone", "metadata", "swapped"])
def test_a_damaged_summary_is_computed_again(small, store, damage):
    inline("linear", store, *SMALL)
    before, (name,) = pieces(store), batch_pieces(store)
    piece = store / "summaries" / name
    chunk, content = piece / "c/0", (piece / "c/0").read_bytes()
    if damage == "swapped":
        other = store / "summaries" / min(before.keys() - {name})
        for key in ("c/0", "zarr.json"):
            (piece / key).write_bytes((other / key).read_bytes())
    elif damage == "metadata":
        (piece / "zarr.json").write_text("{")
    elif damage == "gone":
        chunk.unlink()
    else:
        middle = len(content) // 2
        flipped = bytes([content[middle] ^ 1]) + content[middle + 1 :]
        chunk.write_bytes(content[:middle] + (flipped if damage == "flipped" else b""))
    xr.testing.assert_equal(inline("linear", store, *SMALL), small)
    assert {key for key, at in pieces(store).items() if at != before[key]} == {name}


def test_raising_paths_reuses_the_batches(store):
    words = ("linear", store, "batch_size=256", "time.snapshots=3")
    inline(*words, "paths=4096")
    before = batch_pieces(store)
    raised = inline(*words, "paths=10000")
    computed = batch_pieces(store).items() - before.items()
    assert sum(int(name.split(".")[2]) for name, _ in computed) == 10000 - 4096
    xr.testing.assert_equal(raised, inline("linear", "fresh.zarr", *words[2:], "paths=10000"))
