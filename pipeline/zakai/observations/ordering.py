"""Put rows in the order of time, and settle those that share one."""

from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.observations.table import Table


@dataclass(frozen=True)
class RowOrder:
    """A table's rows from the earliest to the latest, and the distinct times they fall on."""

    table: Table
    order: Array  # rows of the table
    slots: Array  # for each of `order`, an index into the distinct times
    repeats: str | None

    @property
    def first_rows(self) -> Array:
        """The first row at each distinct time."""
        return self.order[np.diff(self.slots, prepend=-1) > 0]

    def channel(self, name: str, parts: Array, is_path: bool) -> Array:
        """`parts` (parts, rows), which belong together, with one column for each distinct time."""
        rows, slots = self._present(~np.all(np.isnan(parts), axis=0))
        before, after = parts[:, rows[:-1]], parts[:, rows[1:]]
        same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=0)
        # A path's value said twice is one fact, but an increment said twice may be two.
        harmless = same & (is_path or self.repeats == "all")
        rows, slots = self._one_each(name, rows, slots, harmless, "first or last")
        merged = np.full((len(parts), self.slots[-1] + 1), np.nan)
        merged[:, slots] = parts[:, rows]
        return merged

    def samples(self, name: str, values: Array) -> tuple[Array, Array]:
        """The rows of the measurements that count, and their indices into the distinct times."""
        rows, slots = self._present(~np.isnan(values))
        if self.repeats == "all":
            return rows, slots
        harmless = np.zeros_like(rows[1:], bool)
        return self._one_each(name, rows, slots, harmless, "first, last or all")

    def _present(self, present: Array) -> tuple[Array, Array]:
        kept = present[self.order]
        return self.order[kept], self.slots[kept]

    def _one_each(
        self, name: str, rows: Array, slots: Array, harmless: Array, choices: str
    ) -> tuple[Array, Array]:
        repeated = np.diff(slots) == 0
        clashes = np.flatnonzero(repeated & ~harmless)
        if len(clashes) and self.repeats not in ("first", "last"):
            one, other = sorted(rows[clashes[0] : clashes[0] + 2])
            raise self.table.fault(
                other,
                f"the time repeats that of {self.table.line(one)}, and both give '{name}'. "
                f"Set observations.repeats to {choices}, "
                "or for several series, observations.series.",
            )
        kept = np.ones(len(rows), bool)
        kept[slice(None, -1) if self.repeats == "last" else slice(1, None)] = ~repeated
        return rows[kept], slots[kept]


def arrange(table: Table, times: Array, repeats: str | None, may_sort: bool) -> RowOrder:
    rises, falls = times[1:] > times[:-1], times[1:] < times[:-1]
    order = np.arange(len(times))
    if falls.any() and not rises.any():
        order = order[::-1]
    elif falls.any() and may_sort:
        order = np.argsort(times, kind="stable")
        table.warn(
            f"the rows are sorted, since {table.line(1 + int(np.argmax(falls)))} is earlier than "
            "the one before. If they were in order, check observations.time."
        )
    elif falls.any():
        row = 1 + int(np.argmax(falls if rises.sum() >= falls.sum() else rises))
        raise table.fault(
            row,
            f"the time is out of order with {table.line(row - 1)}. Sort the rows if they are one "
            "series, and check that observations.time is the right column.",
        )
    ordered = times[order]
    slots = np.concatenate([[0], np.cumsum(ordered[1:] > ordered[:-1])])
    return RowOrder(table, order, slots, repeats)
