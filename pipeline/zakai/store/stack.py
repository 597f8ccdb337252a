"""Many runs' tables as one, with further dimensions in front."""

import numpy as np

from zakai.estimate import Array
from zakai.store.tables import LabelledArrays

_MISSING = {"f": np.nan, "O": "", "b": False, "i": 0, "M": np.datetime64("NaT", "ns")}


def stack(
    tables: list[LabelledArrays | None],
    axes: dict[str, Array],
    labels: dict[str, Array] | None = None,
) -> LabelledArrays:
    """`tables` runs over every combination of `axes`. Labels that differ are joined, and what a
    run lacks is NaN."""
    present = [table for table in tables if table]
    stacked = LabelledArrays(labels=axes | (labels or _joined_labels(present)))
    lengths: dict[str, int] = {name: len(joined) for name, joined in stacked.labels.items()}
    for table in present:
        for dimensions, values in table.arrays.values():
            for name, length in zip(dimensions, values.shape, strict=True):
                lengths[name] = max(length, lengths.get(name, 0))
    for run, each in zip(np.ndindex(*map(len, axes.values())), tables, strict=True):
        if each is None:
            continue
        places = {name: _places(own, stacked.labels[name]) for name, own in each.labels.items()}
        for name, (dimensions, values) in each.arrays.items():
            if name not in stacked.arrays:
                shape = [lengths[dimension] for dimension in (*axes, *dimensions)]
                blank = np.full(shape, _MISSING[values.dtype.kind], values.dtype)
                stacked.arrays[name] = (*axes, *dimensions), blank
            own = (
                places.get(d, np.arange(n)) for d, n in zip(dimensions, values.shape, strict=True)
            )
            stacked.arrays[name][1][(*run, *np.ix_(*own))] = values if dimensions else values[()]
    return stacked


def stack_distinct(tables: list[LabelledArrays | None], axes: dict[str, Array]) -> LabelledArrays:
    """Like `stack`, but an array leaves out the axes along which it is the same for every run."""
    shape = [len(labels) for labels in axes.values()]
    present = {id(table): table for table in tables if table}
    labels = _joined_labels(list(present.values()))
    result = LabelledArrays(labels=labels | axes)
    for name in dict.fromkeys(name for table in present.values() for name in table.arrays):
        marks = {key: _mark(table, name) for key, table in present.items() if name in table.arrays}
        runs = np.arange(len(tables)).reshape(shape)
        content = np.reshape([marks.get(id(table), 0) for table in tables], shape)
        kept = {}
        for axis, (dimension, values) in enumerate(axes.items()):
            if np.all(content == content.take([0], axis)):
                runs, content = runs.take([0], axis), content.take([0], axis)
            else:
                kept[dimension] = values
        chosen = [tables[run] for run in runs.flat]
        parts = [
            LabelledArrays({name: t.arrays[name]}, t.labels) if t and name in t.arrays else None
            for t in chosen
        ]
        result.arrays |= stack(parts, kept, labels).arrays
    return result


def _mark(table: LabelledArrays, name: str) -> int:
    dimensions, values = table.arrays[name]
    names = (tuple(table.labels[d]) for d in dimensions if table.labels[d].dtype.kind == "O")
    return hash((values.tobytes(), *names))


def _joined_labels(tables: list[LabelledArrays]) -> dict[str, Array]:
    names = dict.fromkeys(name for table in tables for name in table.labels)
    return {name: _joined([t.labels[name] for t in tables if name in t.labels]) for name in names}


def _joined(all_labels: list[Array]) -> Array:
    first = all_labels[0]
    if all(labels is first or np.array_equal(labels, first) for labels in all_labels):
        return first
    if first.dtype.kind == "O":
        return np.array(list(dict.fromkeys(np.concatenate(all_labels))), dtype=object)
    return np.unique(np.concatenate(all_labels))


def _places(own: Array, joined: Array) -> Array:
    if own is joined or np.array_equal(own, joined):
        return np.arange(len(own))
    if own.dtype.kind == "O":
        return np.array([list(joined).index(label) for label in own], dtype=int)
    return np.searchsorted(joined, own)
