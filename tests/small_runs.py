"""Runs the manual's commands and the workflows in this process, at a size that tests can afford."""

import contextlib
import os
import re
import shlex
from unittest import mock

import pytest

from zakai import cli
from zakai.plans.runs import defaults
from zakai.plans.studies import grid, paths, record, step
from zakai.report import picture
from zakai.scheduling import sweep
from zakai.scheduling.inline import InlineWorkers


@pytest.fixture
def small(store, monkeypatch):
    """Fewer paths and replicates by default, no cluster and no picture."""
    monkeypatch.setattr(defaults, "PATHS", 4096)
    monkeypatch.setattr(grid, "TOLERANCES", {1: 1e-6})
    for study in (paths, step):
        monkeypatch.setattr(study, "CORE_SECONDS", 0.05)
    for study in (paths, step, record):
        monkeypatch.setattr(study, "REPLICATES", 3)
    monkeypatch.setattr(
        sweep, "DaskWorkers", lambda location, *_: contextlib.nullcontext(InlineWorkers(location))
    )
    monkeypatch.setattr(picture, "save_picture", lambda *_: None)
    monkeypatch.setitem(os.environ, "MPLBACKEND", "agg")


def run_line(line):
    """One `zakai …` line of a shell, with long sweeps cut short."""
    line = re.sub(r"range\(\d+\)", "range(2)", line).replace("paths=1e7", "paths=1e4")
    program, *words = shlex.split(line, comments=True)
    assert program == "zakai"
    with mock.patch.object(cli, "_set_up_the_process"):
        assert cli.main(words) == 0, line
