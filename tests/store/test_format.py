"""A store of each format version opens whole, and the manual lists every stored variable."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import zakai
from tests.commands import PROJECT, group
from tests.small_runs import run_line
from zakai.store.manifest import FORMAT_VERSION
from zakai.store.variables import VARIABLES


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def kept(request, store):
    shutil.unpack_archive(Path(__file__).with_name(f"format_{request.param}.zip"), store)
    return store


def test_it_opens_whole(kept):
    root = zakai.open(kept).load()
    assert root.density.dims == ("gain", "solver", "time", "x")
    assert list(root.solver.values) == ["monte_carlo", "exact"]
    paths, exact = root.log_mass.isel(time=-1).transpose("solver", ...).values
    assert np.all(np.abs(paths - exact) < 4.5 * root.log_mass_error[:, 0, -1])
    assert group(kept, "study").order.dims == ("gain", "metric")
    assert group(kept, "observations").true_signal.notnull().all()
    assert (group(kept, "runs").status == "complete").all()


def test_it_is_shown_reported_and_its_record_filtered_again(kept, capsys):
    run_line(f"zakai show {kept}")
    assert "status: complete" in capsys.readouterr().out
    run_line(f"zakai report {kept}")
    run_line(f"zakai reproduce {kept} cluster=inline")
    assert "the same" in capsys.readouterr().out


def test_a_later_format_is_refused(kept):
    root = json.loads((kept / "zarr.json").read_text())
    root["attributes"]["format_version"] = FORMAT_VERSION + 1
    (kept / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(zakai.ZakaiError, match="Upgrade zakai"):
        zakai.open(kept)


def test_the_manual_lists_every_variable():
    pages = "".join((PROJECT / "docs" / name).read_text() for name in ("results.md", "fitting.md"))
    sections = re.split(r"^## ", pages, flags=re.M)
    for held_in, variables in VARIABLES.items():
        title = f"The group `{held_in}`" if held_in else "The root"
        (section,) = (each for each in sections if each.startswith(title))
        rows = re.findall(r"^\| (`\w+`.*?) \| (.*?) \| (.*?) \|$", section, re.M)
        listed = {name: rest for names, *rest in rows for name in re.findall(r"\w+", names)}
        for name, variable in variables.items():
            dimensions, meaning = listed[name]
            assert dimensions == ", ".join(variable.dimensions), name
            assert meaning == variable.meaning or name.endswith("_error"), name
