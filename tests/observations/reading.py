"""Shorthand for reading a record from text."""

from pathlib import Path

import pytest

from zakai.errors import InputError
from zakai.experiment import Observations
from zakai.observations.read import read_series
from zakai.record import Columns, Record

CHANNEL = Columns(channels=("y",))
SAMPLES = Columns(samples=("v",))
BOTH = Columns(channels=("y",), samples=("v",))


def read(folder: Path, content: str | bytes, columns=CHANNEL, /, start=None, **settings) -> Record:
    path = folder / "record.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(Observations(file=str(path), **settings), columns, start=start)[None]


def refusal(*args, **settings) -> str:
    with pytest.raises(InputError) as raised:
        read(*args, **settings)
    return str(raised.value)
