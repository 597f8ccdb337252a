"""Short ways to load an experiment, and to read the message of a refusal."""

import pytest

from zakai import config
from zakai.errors import InputError

MODEL = """\
model:
  params: {a: 1}
  noises: [V, W]
  signal:
    dz: -a*z*dt + dV
  observation:
    du: z*dt + dW
  initial:
    z: 0
"""


def one(experiment, *overrides, **options):
    (only,) = config.load(experiment, overrides, **options).sweep.experiments
    return only


def refusal(experiment, *overrides, **options):
    with pytest.raises(InputError) as caught:
        config.load(experiment, overrides, **options)
    return str(caught.value)


def write(file, text, encoding="utf-8"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(text.encode(encoding))
    return file
