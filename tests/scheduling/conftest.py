import pytest

from tests.commands import inline
from tests.scheduling.clusters import LINEAR, LONG, SWEEP


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    return inline(LINEAR, tmp_path_factory.mktemp("inline") / "run.zarr", *SWEEP)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return inline(LONG[0], tmp_path_factory.mktemp("undisturbed") / "run.zarr", *LONG[1:])
