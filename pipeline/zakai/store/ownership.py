"""Which files in a store are zakai's own. It removes no others, wherever users put them."""

import contextlib
import re
from collections.abc import Collection
from pathlib import Path

from zakai.store.location import Location
from zakai.store.pieces import INPUTS, SUMMARIES
from zakai.store.variables import FILTERED, GRIDS, OBSERVATIONS, RECORDS, RUNS, SMOOTHED, STUDY

_PARTIAL = r"\.[0-9a-f]{32}\.partial"  # what a write that was killed leaves
_OF_A_NODE = rf"(?:zarr\.json|c(?:/\d+)*|(?:c/(?:\d+/)*)?{_PARTIAL})"
_OF_A_GROUP = rf"(?:zarr\.json|{_PARTIAL})"
_DIGEST = "[0-9a-f]{20}"
_OF_A_CLAIM = re.compile(
    rf"{_PARTIAL}|{SUMMARIES}/{_OF_A_GROUP}|{INPUTS}/(?:\.lock|\.lease|{_OF_A_GROUP}|{_DIGEST}/{_OF_A_NODE})"
)
PIECE = re.compile(rf"{_DIGEST}(?:\.\d+\.\d+)?")
PACK = re.compile(r"(\d{8})\.pack")
OF_A_PIECE = re.compile(rf"{SUMMARIES}/({PIECE.pattern})/{_OF_A_NODE}")
HALF_A_PACK = re.compile(rf"{SUMMARIES}/{_PARTIAL}")
_OF_A_TASK = re.compile(rf"{OF_A_PIECE.pattern}|{SUMMARIES}/{PACK.pattern}")
_RESULT_GROUP = (
    rf"(?:{OBSERVATIONS}|{STUDY}|{RUNS}|(?:{FILTERED}|{SMOOTHED})_?|(?:{GRIDS}|{RECORDS})(?:/\d+)?)"
)


def is_vacant(location: Location) -> bool:
    """Whether a place with no store holds nothing, or only the beginning of a killed command."""
    return all(map(_OF_A_CLAIM.fullmatch, location.files()))


def remove_new_store(location: Location, with_folder: bool) -> None:
    """Takes back a store that this command began. The root's metadata goes after the pieces, so
    that what a kill leaves is either a store or vacant."""
    keys = list(location.files())
    tasks, claim = (filter(pattern.fullmatch, keys) for pattern in (_OF_A_TASK, _OF_A_CLAIM))
    for key in (*tasks, "zarr.json", *claim):
        location.remove(key)
    if with_folder:
        with contextlib.suppress(OSError):
            Path(location.url).rmdir()


def remove_results(
    location: Location, variables: Collection[str], more_groups: Collection[str] = ()
) -> None:
    """The arrays of these names in the root and the groups of results, and those groups."""
    named = "|".join(map(re.escape, variables))
    group = f"(?:{'|'.join([_RESULT_GROUP, *more_groups])})"
    own = re.compile(rf"(?:{group}/)?(?:{named})/{_OF_A_NODE}|{group}/{_OF_A_GROUP}")
    for name in set(location.names()) - {INPUTS, SUMMARIES}:
        if re.fullmatch(_PARTIAL, name):
            location.remove(name)
        elif re.fullmatch(f"{group}|{named}", name):
            for key in filter(own.fullmatch, list(location.files(name))):
                location.remove(key)
