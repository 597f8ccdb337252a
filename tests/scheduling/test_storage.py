"""Stores in S3, on loopback, and storage that fails."""

import errno
import fcntl
import json
import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

import zakai
from tests.commands import (
    SMALL,
    command,
    inline,
    pieces,
)
from tests.scheduling.clusters import (
    LINEAR,
    SWEEP,
)
from workflows.chaos.outages import s3_server
from zakai.scheduling import inline as inline_workers
from zakai.store import lease, lock
from zakai.store import pieces as stored_pieces
from zakai.store.location import Location
from zakai.store.packs import StoredPieces


@pytest.fixture
def s3(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with s3_server() as (link, bucket, variables):
        for name, value in (variables | {"AWS_MAX_ATTEMPTS": "1"}).items():
            monkeypatch.setenv(name, value)
        yield link, bucket


@pytest.fixture
def bucket(s3):
    return s3[1]


def before_the_second_task(monkeypatch, act):
    perform, tasks = inline_workers.perform, []

    def scripted(*arguments):
        tasks.append(arguments)
        if len(tasks) == 2:
            act()
        return perform(*arguments)

    monkeypatch.setattr(inline_workers, "perform", scripted)
    return tasks


@pytest.mark.long
def test_s3(expected, bucket, store):
    url = f"{bucket}/sweep.zarr"
    inline(LINEAR, url, *SWEEP[:-1], "seed=0")
    command("run", LINEAR, "-m", *SWEEP, "cluster.workers=1", f"store={url}")
    xr.testing.assert_equal(xr.open_zarr(url).load(), expected)
    assert "bit for bit" in command("reproduce", url, "cluster=inline").stdout
    with pytest.raises(zakai.ZakaiError, match="can't be written"):
        inline(LINEAR, "s3://no-such-bucket/run.zarr", *SMALL)


@pytest.mark.long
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
    with (
        lock.locked(Location.of(f"{bucket}/run.zarr")),
        pytest.raises(zakai.ZakaiError, match="another command"),
    ):
        inline(LINEAR, f"{bucket}/run.zarr", *SMALL)


@pytest.mark.long
def test_an_outage_that_passes_is_waited_out_and_one_that_lasts_stops_the_run(
    expected, s3, monkeypatch
):
    link, bucket = s3
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.2)
    with monkeypatch.context() as patch:
        patch.setattr(lock, "PATIENCE_SECONDS", 1)
        before_the_second_task(patch, link.cut)
        with pytest.raises(zakai.ZakaiError, match="same command again"):
            inline(LINEAR, f"{bucket}/run.zarr", *SWEEP)
    link.mend()
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.5)  # it could not be given back
    before_the_second_task(monkeypatch, lambda: (link.cut(), threading.Timer(3, link.mend).start()))
    xr.testing.assert_equal(inline(LINEAR, f"{bucket}/run.zarr", *SWEEP), expected)


def test_a_writer_whose_lease_is_taken_stops(bucket, monkeypatch):
    location = Location.of(f"{bucket}/run.zarr")
    other = json.dumps({"host": "another", "pid": 1, "at": time.time(), "token": "b"}).encode()
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0)
    before_the_second_task(monkeypatch, lambda: location.write(lock.LOCK, other))
    with pytest.raises(zakai.ZakaiError, match="lost its claim"):
        inline(LINEAR, location.url, *SWEEP)
    assert len(pieces(location.url)) == 1
    assert location.read(lock.LOCK) == other


def test_one_client_a_process(bucket):
    location = Location.of(f"{bucket}/run.zarr")
    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(lambda: pickle.loads(pickle.dumps(location)).filesystem)
    assert sent.result() is location.filesystem


def test_a_listing_of_several_pages(bucket, monkeypatch):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "7")
    location, names = Location.of(f"{bucket}/run.zarr"), {f"{n:020x}" for n in range(30)}
    for name in names:
        stored_pieces.save(location, f"summaries/{name}", name)
    assert location.filesystem.call_s3("list_objects_v2", Bucket=bucket[5:])["IsTruncated"]
    assert pieces(location.url) == names
    StoredPieces(location).pack_all()
    assert list(location.files()) == ["summaries/00000001.pack"]
    stored = StoredPieces(location)
    assert {stored.load(name).value for name in names} == names


@pytest.mark.parametrize("lack", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock(store, monkeypatch, lack):
    def refuse(*_):
        raise OSError(lack, os.strerror(lack))

    monkeypatch.setattr(fcntl, "flock", refuse)
    location = Location.of(store)
    with lock.locked(location):
        assert lock.in_use(location)
        with pytest.raises(zakai.ZakaiError, match="another command"):
            inline("nile", store, "solvers=exact")
    assert not lock.in_use(location)
    assert inline("nile", store, "solvers=exact").status == "complete"


def test_a_lock_that_other_hosts_do_not_see(store):
    location = Location.of(store)
    location.write(lock.LEASE, json.dumps({"host": "another", "at": time.time()}).encode())
    with pytest.raises(zakai.ZakaiError, match="lapses in 60 s"):
        inline("nile", store, "solvers=exact")


def test_a_stale_file_handle_is_tried_again(expected, store, monkeypatch):
    faults, replace = [], Path.replace

    def flaky(path, target):
        if faults:
            raise OSError(faults.pop(), "stale")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", flaky)
    before_the_second_task(monkeypatch, lambda: faults.extend([errno.ESTALE, errno.EIO]))
    xr.testing.assert_equal(inline(LINEAR, store, *SWEEP), expected)
    assert not faults
