"""A store's life: claimed for a sweep, filled by the workers, then given its results."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from zakai.errors import InputError, ZakaiError
from zakai.record import Record
from zakai.store import nodes, ownership, pieces
from zakai.store.compatibility import conflicts
from zakai.store.location import Location, reason
from zakai.store.lock import locked
from zakai.store.manifest import Manifest, read_contents
from zakai.store.pieces import INPUTS, SUMMARIES
from zakai.store.tables import LabelledArrays
from zakai.store.variables import OF_A_FIT, ROOT, RUNS, VARIABLES, names_in


@contextlib.contextmanager
def claimed(
    location: Location, manifest: Manifest, records: Iterable[Record]
) -> Iterator[Location]:
    """Makes the store, or checks that the sweep keeps all that it holds, and locks it.

    Gives the location to write through. Bad input that comes to light inside leaves the store as
    it was found.
    """
    with contextlib.ExitStack() as held:
        try:
            new_folder = location.is_local and not Path(location.url).exists()
            if read_contents(location) is None and not ownership.is_vacant(location):
                raise InputError(
                    f"{location.url} holds files that are no zakai store. Choose another store=."
                )
            location = held.enter_context(locked(location))
            stored = read_contents(location)
            if stored and (keys := conflicts(stored, manifest)):
                raise InputError(
                    f"{location.url} holds another experiment, which differs in "
                    f"{'; '.join(keys[:8])}. Choose another store=. Only paths may be raised, and "
                    "a sweep may gain values if it keeps the old ones."
                )
            before = {path: nodes.read_metadata(location, path) for path in (ROOT, INPUTS)}
            _begin(location, manifest, records, extending=bool(stored and stored.published))
        except ZakaiError:
            raise
        except Exception as error:  # each filesystem has errors of its own
            raise InputError(
                f"{location.url} can't be written: {reason(error)}. Choose another store=."
            ) from error
        try:
            yield location
        except InputError:
            if stored is None:
                ownership.remove_new_store(location, with_folder=new_folder)
            else:
                for path, metadata in before.items():
                    nodes.write_metadata(location, path, metadata or nodes.group_metadata({}))
            raise


def _begin(
    location: Location, manifest: Manifest, records: Iterable[Record], extending: bool
) -> None:
    for record in records:
        path = f"{INPUTS}/{record.digest}"
        if pieces.load(location, path) is None:
            pieces.save(location, path, record)
    nodes.write_metadata(location, SUMMARIES, nodes.group_metadata({}))
    nodes.write_metadata(
        location, INPUTS, nodes.group_metadata(manifest.attributes() if extending else {})
    )
    if not extending:
        _mark_unfinished(location, manifest)


def _mark_unfinished(location: Location, manifest: Manifest) -> None:
    attributes = manifest.attributes() | {"status": "unfinished"}
    nodes.write_metadata(location, ROOT, nodes.group_metadata(attributes, members={}))


def root_attributes(
    manifest: Manifest,
    groups: dict[str, LabelledArrays],
    dimensions: list[str],
    machines: Iterable[dict[str, str]],
) -> dict[str, Any]:
    """The root's attributes: the status, the warnings, and all that a reproduction needs."""
    statuses, warnings = (groups[RUNS].arrays[name][1].ravel() for name in ("status", "warnings"))
    seen: dict[str, set[str]] = {}
    for machine in machines:
        for name, version in machine.items():
            seen.setdefault(name, set()).add(version)
    versions = {name: "; ".join(sorted(found)) for name, found in seen.items()}
    return manifest.attributes() | {
        "status": next((s for s in ("unfinished", "failed") if s in statuses), "complete"),
        "sweep_dimensions": json.dumps(dimensions, ensure_ascii=False),
        "warnings": "\n".join(dict.fromkeys(filter(None, "\n".join(warnings).split("\n")))),
        "cpu": versions.pop("cpu", ""),
        "versions": json.dumps(versions),
    }


def publish(
    location: Location,
    manifest: Manifest,
    groups: dict[str, LabelledArrays],
    attributes: dict[str, Any],
) -> None:
    """Replaces the results. Until its last write, the store reads as unfinished."""
    earlier = (nodes.read_metadata(location, ROOT) or {}).get("attributes", {})
    names = {*json.loads(earlier.get("sweep_dimensions", "[]")), "run"}
    # In the store of a run, whatever has the names of a fit's groups is the user's.
    own = OF_A_FIT if manifest.entries[0].asked.get("fit") else ()
    names.update(
        name
        for group in VARIABLES
        if group in own or group not in OF_A_FIT
        for name in (*VARIABLES[group], *names_in(group))
    )
    names.update(name for table in groups.values() for name in (*table.labels, *table.arrays))
    _mark_unfinished(location, manifest)
    nodes.write_metadata(location, INPUTS, nodes.group_metadata({}))
    ownership.remove_results(location, names, own)
    # The tasks' pieces are left out of the consolidated metadata: there may be millions.
    members = {name: nodes.group_metadata({}, members={}) for name in (INPUTS, SUMMARIES)}
    for group, table in groups.items():
        if group != ROOT:
            members[group] = nodes.group_metadata({}, members={})
            nodes.write_metadata(location, group, nodes.group_metadata({}))
        labels = {name: ((name,), values) for name, values in table.labels.items()}
        for name, (dimensions, values) in (labels | table.arrays).items():
            about = described(group, name)
            if values.dtype.kind == "M":
                values = values.astype("M8[ns]").view(np.int64)
                about |= {
                    "units": "nanoseconds since 1970-01-01",
                    "calendar": "proleptic_gregorian",
                }
            path = f"{group}/{name}".lstrip("/")
            members[path] = nodes.write_array(location, path, values, dimensions, about)
    nodes.write_metadata(location, ROOT, nodes.group_metadata(attributes, members))


def described(group: str, name: str) -> dict[str, str]:
    variable = VARIABLES.get(group, {}).get(name)
    return {"description": variable.meaning} if variable else {}
