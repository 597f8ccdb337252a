"""However a run is split, interrupted or damaged, its arrays are the same."""

import errno
import os
import signal
import subprocess
from pathlib import Path
from unittest import mock

import psutil
import pytest
import xarray as xr

import zakai
from tests.commands import (
    SMALL,
    ZAKAI,
    batch_pieces,
    command,
    computed,
    group,
    inline,
    loose_pieces,
    pieces,
    wait_until,
)
from tests.scheduling.clusters import LONG
from zakai.scheduling import expansion, task
from zakai.store import packs
from zakai.store.location import Location
from zakai.store.packs import StoredPieces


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


@pytest.mark.long
def test_one_worker(undisturbed, store):
    command("run", *LONG, f"store={store}", "cluster.workers=1")
    xr.testing.assert_equal(group(store), undisturbed)


@pytest.mark.long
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


@pytest.mark.long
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

    before = loose_pieces(store)
    with computed() as names:
        xr.testing.assert_equal(inline(LONG[0], store, *LONG[1:]), undisturbed)
    assert names and not names & before


@pytest.mark.parametrize(
    "stop",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGTERM)],
    ids=["ctrl_c", "sigterm"],
)
@pytest.mark.long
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
    with mock.patch.object(StoredPieces, "pack_all"):
        inline("linear", store, *SMALL)
    before, (name,) = pieces(store), batch_pieces(store)
    piece = store / "summaries" / name
    chunk, content = piece / "c/0", (piece / "c/0").read_bytes()
    if damage == "swapped":
        other = store / "summaries" / min(before - {name})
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
    with computed() as names:
        xr.testing.assert_equal(inline("linear", store, *SMALL), small)
    assert names == {name}


@pytest.mark.parametrize(("place", "lost"), [(5, 1), (-20, None), (-1, None)])
def test_a_damaged_pack_is_mended(small, store, place, lost):
    inline("linear", store, *SMALL)
    every, (pack,) = pieces(store), store.glob("summaries/*.pack")
    content = bytearray(pack.read_bytes())
    content[place] = 0xFF
    pack.write_bytes(content)
    for expected in (lost or len(every), 0):
        with computed() as names:
            xr.testing.assert_equal(inline("linear", store, *SMALL), small)
        assert len(names) == expected


def test_the_files_do_not_grow_with_the_paths(store, monkeypatch):
    monkeypatch.setattr(packs, "MOST_LOOSE", 4)
    monkeypatch.setattr(expansion, "_task_width", lambda *_: 1)
    words, most, save = ("linear", "batch_size=256", "time.snapshots=3"), [], task.pieces.save

    def counted(*arguments):
        most.append(len(loose_pieces("many.zarr")))
        return save(*arguments)

    monkeypatch.setattr(task.pieces, "save", counted)
    for name, paths in (("few.zarr", 4096), ("many.zarr", 25000)):
        inline(words[0], name, *words[1:], f"paths={paths}")
    assert len(pieces("many.zarr")) > 90 and max(most) == 3
    assert len([*Path("few.zarr").rglob("*")]) == len([*Path("many.zarr").rglob("*")])


def test_raising_paths_reuses_the_batches(store):
    words = ("linear", store, "batch_size=256", "time.snapshots=3")
    inline(*words, "paths=4096")
    with computed() as names:
        raised = inline(*words, "paths=10000")
    assert sum(int(name.split(".")[2]) for name in names if "." in name) == 10000 - 4096
    xr.testing.assert_equal(raised, inline("linear", "fresh.zarr", *words[2:], "paths=10000"))
