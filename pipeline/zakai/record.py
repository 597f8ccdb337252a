"""An observed record, whatever it was read or simulated from."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from zakai.estimate import Array


@dataclass(frozen=True)
class Columns:
    """What a model looks for in a record."""

    channels: tuple[str, ...] = ()
    jumping: tuple[str, ...] = ()  # channels whose clock jumps: y has the further column y_jump
    samples: tuple[str, ...] = ()
    delays: dict[str, str] = field(default_factory=dict)  # a sample to the column of its delay
    states: tuple[str, ...] = ()  # optional columns: the true signal, to draw beside the estimate
    inputs: dict[str, str] = field(default_factory=dict)  # each to held, linear or jumps


@dataclass(frozen=True)
class Channel:
    """A continuous channel. Between two record times it is linear, but for a jump at the second."""

    path: Array  # (times,): its value, after any jump; NaN where unknown
    increments: Array  # (times - 1,): its change less the jump; NaN where it was not observed
    jumps: Array | None = None  # (times,): NaN where there is none


@dataclass(frozen=True)
class Samples:
    """The measurements of one quantity, missing ones left out."""

    rows: Array  # indices into the record's times, ascending; one may repeat
    values: Array
    delays: Array | None = None


@dataclass(frozen=True)
class Covariate:
    """The values of one input, at times of its own. Missing ones are left out."""

    times: Array  # ascending; only those of doses may repeat
    values: Array
    source: str = "the record"
    lines: Array | None = None
    known_until: float | None = None  # if it is held and has a file of its own

    def place(self, index: int) -> str:
        """Where a value is, for a message."""
        return _place(self.source, self.lines, self.times, index)


@dataclass(frozen=True)
class Record:
    """All that was observed: continuous channels and samples, at shared times."""

    times: Array  # strictly increasing
    channels: dict[str, Channel] = field(default_factory=dict)
    samples: dict[str, Samples] = field(default_factory=dict)
    truth: dict[str, Array] = field(default_factory=dict)  # a state to its (times,) true values
    dates: Array | None = None  # datetime64[ns], where the file's times were dates
    source: str = "the record"
    lines: Array | None = None  # the line of the source that each time stands on
    warnings: tuple[str, ...] = ()
    inputs: dict[str, Covariate] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        """A hash of what a filter sees: the same for the same numbers saved in any form."""
        hashed = hashlib.sha256()
        arrays: list[Array | None] = [self.times]
        for name, series in sorted({**self.channels, **self.samples}.items()):
            hashed.update(name.encode())
            arrays += vars(series).values()
        for name, covariate in sorted(self.inputs.items()):
            hashed.update(name.encode())
            arrays += covariate.times, covariate.values
        for array in arrays:
            if array is not None:
                # One spelling of NaN and of zero.
                numbers = np.where(np.isnan(array), np.nan, array + 0.0).astype("<f8")
                hashed.update(len(numbers).to_bytes(8, "little") + numbers.tobytes())
        return hashed.hexdigest()[:20]

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return _place(self.source, self.lines, self.times, row)


def _place(source: str, lines: Array | None, times: Array, row: int) -> str:
    return (
        f"{source}, at t = {times[row]:.10g}"
        if lines is None
        else f"{source}, line {int(lines[row])}"
    )


def jump_column(channel: str) -> str:
    """The name of the column that holds a channel's jumps."""
    return f"{channel}_jump"
