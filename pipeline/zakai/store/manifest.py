"""The experiments that a store holds, as its root's attributes keep them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from zakai.digests import digest, hashed_keys
from zakai.errors import InputError
from zakai.experiment import Experiment
from zakai.store import nodes
from zakai.store.location import Location, reason
from zakai.store.pieces import INPUTS

FORMAT_VERSION = 1
Tree = dict[str, Any]  # Experiment.to_json()


@dataclass(frozen=True)
class Entry:
    """One run."""

    asked: Tree
    resolved: Tree  # with the defaults written in; as asked, if it was refused
    record: str | None  # its digest; None if the run was refused before it had one
    refusal: str | None = None

    @cached_property
    def identity(self) -> Tree:
        """What decides the numbers: a record's content counts, and not its file or its spelling."""
        tree = hashed_keys(Experiment, self.resolved)
        tree["model"] = tree["model"] | {"params": dict(sorted(tree["model"]["params"].items()))}
        observations, content = tree["observations"], f"a record with the digest {self.record}"
        if observations["file"] is not None:
            selected = {key: observations[key] for key in ("select",) if key in observations}
            tree["observations"] = {"file": content} | selected
        elif "inputs_file" in observations:
            tree["observations"] = observations | {"inputs_file": content}
        return tree


@dataclass(frozen=True)
class Manifest:
    """The runs of a store, with enough to resume or reproduce each."""

    name: str
    axes: dict[str, list[Any]]
    entries: tuple[Entry, ...]
    build: str  # of zakai; summaries are reused by the same build only

    @property
    def hash(self) -> str:
        return digest(self.axes, [entry.identity for entry in self.entries])

    def attributes(self) -> dict[str, Any]:
        """Trees are kept as JSON text, so that `to_netcdf` can save a Dataset that has them."""
        first = self.entries[0].resolved

        def changes(tree: Tree) -> Tree:
            # As text, since dicts in another order are equal, and the states' order matters.
            return {key: tree[key] for key in tree if str(tree[key]) != str(first[key])}

        runs = [
            vars(Entry(changes(entry.asked), changes(entry.resolved), entry.record, entry.refusal))
            for entry in self.entries
        ]
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "experiment": json.dumps(first, ensure_ascii=False),
            "experiment_hash": self.hash,
            "sweep": json.dumps(self.axes, ensure_ascii=False),
            "runs": json.dumps(runs),
            "build": self.build,
        }

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any]) -> "Manifest":
        first = json.loads(attributes["experiment"])
        entries = tuple(
            Entry(first | run["asked"], first | run["resolved"], run["record"], run["refusal"])
            for run in json.loads(attributes["runs"])
        )
        axes = json.loads(attributes["sweep"])
        return cls(str(attributes["name"]), dict(axes), entries, str(attributes["build"]))


@dataclass(frozen=True)
class Contents:
    """What a store holds now, and what a command is adding to it."""

    manifest: Manifest
    published: bool  # whether the root holds the manifest's results
    extension: Manifest | None  # under way; the root keeps the earlier results until it ends


def read_contents(location: Location) -> Contents | None:
    """None where there is no store yet."""
    try:
        root = nodes.read_metadata(location, "")
        if root is None:
            return None
        attributes = root["attributes"]
        version = attributes["format_version"]
        if version != FORMAT_VERSION:
            raise InputError(
                f"{location.url} has format version {version}, and this zakai reads up to "
                f"{FORMAT_VERSION}. Upgrade zakai."
            )
        pending = (nodes.read_metadata(location, INPUTS) or {}).get("attributes")
        return Contents(
            Manifest.from_attributes(attributes),
            attributes["status"] != "unfinished",
            Manifest.from_attributes(pending) if pending else None,
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{location.url} is not a zakai store, or its zarr.json is damaged. "
            "Choose another store."
        ) from None
    except Exception as error:  # each filesystem has errors of its own
        raise InputError(f"{location.url} can't be read: {reason(error)}.") from error
