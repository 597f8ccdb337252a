"""Zarr arrays and groups as files.

Zarr encodes them in memory. Writing the files ourselves fixes their order, metadata last, so that
a node which exists is whole however the writer died.
"""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from zakai.estimate import Array
from zakai.store.location import Location

METADATA = "zarr.json"
FILES_OF_ONE_CHUNK = (METADATA, "c/0")


def write_array(
    location: Location,
    path: str,
    values: Array,
    dimensions: Sequence[str],
    attributes: Mapping[str, Any],
    *,
    one_chunk: bool = False,
) -> dict[str, Any]:
    """Returns the array's metadata."""
    files: dict[str, Any] = {}
    text = values.dtype.kind in "OU"
    array = zarr.create_array(
        MemoryStore(files),
        shape=values.shape,
        dtype=str if text else values.dtype,
        chunks=tuple(max(1, length) for length in values.shape) if one_chunk else "auto",
        fill_value=np.nan if values.dtype.kind == "f" else None,
        dimension_names=dimensions,
        attributes=dict(attributes),
        config={"write_empty_chunks": True},
    )
    if values.size:
        array[...] = values
    for key in sorted(files, key=lambda key: key == METADATA):
        location.write(f"{path}/{key}", files[key].to_bytes())
    return json.loads(files[METADATA].to_bytes())


def one_chunk(contents: Mapping[str, bytes | None]) -> tuple[Array, dict[str, Any]]:
    """A flat array and its attributes, from its files. Raises whatever its damage leads to."""
    buffer = default_buffer_prototype().buffer
    files = {key: buffer.from_bytes(content) for key, content in contents.items() if content}
    with warnings.catch_warnings(action="ignore"):
        array = zarr.open_array(MemoryStore(files, read_only=True), mode="r", zarr_format=3)
    return np.asarray(array[...]), dict(array.attrs)


def group_metadata(
    attributes: Mapping[str, Any], members: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """With `members`, the metadata of all the nodes below by their paths, it is consolidated."""
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}
    if members is not None:
        inline = {"kind": "inline", "must_understand": False, "metadata": dict(members)}
        metadata["consolidated_metadata"] = inline
    return metadata


def write_metadata(location: Location, path: str, metadata: Mapping[str, Any]) -> None:
    location.write(f"{path}/{METADATA}".lstrip("/"), json.dumps(metadata).encode())


def read_metadata(location: Location, path: str) -> dict[str, Any] | None:
    """A node's Zarr metadata, or None if it has none."""
    content = location.read(f"{path}/{METADATA}".lstrip("/"))
    return None if content is None else json.loads(content)
