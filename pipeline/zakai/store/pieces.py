"""Finished pieces of work, each one flat Zarr array with a checksum.

A piece is named by a hash of what was asked, so any task can run twice, anywhere. Its attributes
give its layout. Only the types listed here are ever built from one: nothing is unpickled.
"""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from zakai import provenance
from zakai.estimate import Array, Estimate, Figures, Guide, Pilot, ProposalTrial
from zakai.montecarlo.adjoint.summary import PointSummary
from zakai.montecarlo.summaries.summary import Summary
from zakai.record import Channel, Covariate, Record, Samples
from zakai.store import nodes
from zakai.store.location import Location
from zakai.tasks.step_probe import Probe
from zakai.tasks.trials import Trials

SUMMARIES, INPUTS = "summaries", "inputs"
# Stores hold these names, and those of the types' fields. Neither may change, and a field that is
# added needs a default.
TYPES: dict[str, Any] = {
    "Estimate": Estimate,
    "Figures": Figures,
    "Survey": Pilot,
    "Guide": Guide,
    "ProposalTrial": ProposalTrial,
    "Record": Record,
    "Channel": Channel,
    "Samples": Samples,
    "Covariate": Covariate,
    "Trials": Trials,
    "Probe": Probe,
    "Summary": Summary,
    "PointSummary": PointSummary,
}
_NAMES = {kind: name for name, kind in TYPES.items()}
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "<i8", "M": "<M8[ns]"}


class Piece(NamedTuple):
    """The answer of one task."""

    value: Any
    machine: dict[str, str]  # that computed it


def save(location: Location, path: str, value: Any) -> Piece:
    """Writes a value as a piece, its metadata last."""
    arrays: list[Array] = [np.zeros(1, "<i8")]
    about = {"layout": json.dumps(_layout(value, arrays)), "machine": provenance.machine()}
    words = np.concatenate([array.ravel().view("<i8") for array in arrays])
    about["checksum"] = _checksum(path, words, about["layout"])
    nodes.write_array(location, path, words, [f"word_{len(words)}"], about, one_chunk=True)
    return Piece(value, provenance.machine())


def load(location: Location, path: str) -> Piece | None:
    """None if it is missing or damaged."""
    return decoded(path, {key: location.read(f"{path}/{key}") for key in nodes.FILES_OF_ONE_CHUNK})


def decoded(path: str, files: Mapping[str, bytes | None]) -> Piece | None:
    try:
        words, about = nodes.one_chunk(files)
        if about["checksum"] != _checksum(path, words, about["layout"]):
            return None
        return Piece(_rebuilt(json.loads(about["layout"]), [words[1:]]), dict(about["machine"]))
    except Exception:  # damage can surface as nearly any error of the codecs
        return None


def _checksum(path: str, words: Array, layout: Any) -> str:
    return hashlib.sha256(f"{path} {layout}".encode() + words.tobytes()).hexdigest()


def _layout(value: Any, arrays: list[Array]) -> list[Any]:
    """Describes the value as JSON, and appends its arrays."""
    if isinstance(value, np.ndarray):
        arrays.append(value.astype(_DTYPES[value.dtype.kind]))
        return ["array", value.dtype.kind, value.shape]
    if hasattr(value, "to_arrays"):
        return [_NAMES[type(value)], _layout(value.to_arrays(), arrays)]
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return [_NAMES[type(value)], _layout(fields, arrays)]
    if isinstance(value, dict):
        return ["dict", [[key, _layout(item, arrays)] for key, item in value.items()]]
    if isinstance(value, tuple | list):
        return [type(value).__name__, [_layout(item, arrays) for item in value]]
    return ["plain", value.item() if isinstance(value, np.generic) else value]


def _rebuilt(layout: list[Any], unread: list[Array]) -> Any:
    match layout:
        case ["plain", value]:
            return value
        case ["array", kind, shape]:
            words, unread[0] = np.split(unread[0], [math.prod(shape)])
            return words.view(_DTYPES[kind]).reshape(shape)
        case ["dict", items]:
            return {key: _rebuilt(item, unread) for key, item in items}
        case ["tuple" | "list" as kind, items]:
            return (tuple if kind == "tuple" else list)(_rebuilt(item, unread) for item in items)
    name, fields = layout
    made, parts = TYPES[name], _rebuilt(fields, unread)
    return made.from_arrays(parts) if hasattr(made, "from_arrays") else made(**parts)
