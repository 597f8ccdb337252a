"""Whether a command may go on with a store: it must keep every run that is there."""

import json
from collections import defaultdict
from typing import Any

from zakai.digests import digest
from zakai.store.manifest import Contents, Entry, Manifest

_MAY_GROW = ("paths", "batch_size")


def conflicts(stored: Contents, new: Manifest) -> list[str]:
    """The keys by which a stored run differs from the new run nearest to it. Empty if every
    stored run has a new one of its own that is the same, or the same with more paths."""
    fresh = [entry for entry in new.entries if entry.refusal is None]
    unclaimed = defaultdict(list)
    for entry in sorted(fresh, key=_paths):
        unclaimed[_family(entry)].append(entry)
    for old in sorted(stored.manifest.entries, key=_paths, reverse=True):
        if old.refusal is not None:
            continue
        candidates = unclaimed[_family(old)]
        heirs = [entry for entry in candidates if not _differences(old, entry, stored.published)]
        if not heirs:
            rivals = (_differences(old, entry, stored.published) for entry in candidates or fresh)
            return min(rivals, key=len) or ["the sweep has fewer runs than the store"]
        candidates.remove(heirs[0])
    return []


def _paths(entry: Entry) -> int:
    return entry.resolved["paths"] or 0


def _family(entry: Entry) -> str:
    return digest({key: value for key, value in entry.identity.items() if key not in _MAY_GROW})


def _differences(old: Entry, new: Entry, published: bool) -> list[str]:
    before, after = _flat(old.identity), _flat(new.identity)
    ignored = set()
    if _paths(new) >= _paths(old) or not published:
        ignored.add("paths")
    if old.asked["batch_size"] is None and new.asked["batch_size"] is None:
        ignored.add("batch_size")  # the default follows paths
    found = [
        f"{key} ({before.get(key, 'unset')} there, {after.get(key, 'unset')} here)"
        for key in (before | after)
        if key not in ignored and before.get(key) != after.get(key)
    ]
    if not found and _family(old) != _family(new):
        return ["the order of the model's lines"]
    return found


def _flat(tree: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value)
    return flat
