"""docs/configuration.md against the code."""

import dataclasses
import re
import shlex
from pathlib import Path

from tests.config.support import one, write
from zakai import config, limits
from zakai.experiment import Cluster, Experiment, ModelText, Observations, Study, Time

MANUAL = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text(encoding="utf-8")


def test_every_key_is_listed():
    sections = {"": Experiment, "model.": ModelText, "observations.": Observations}
    sections |= {"time.": Time, "study.": Study, "cluster.": Cluster}
    keys = [at + field.name for at, kind in sections.items() for field in dataclasses.fields(kind)]
    assert [key for key in keys if not re.search(rf"^\| `{key}[`.]", MANUAL, re.MULTILINE)] == []


def test_every_limit_is_listed_with_its_value():
    values = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert [name for name in values if f"| `{name}` | {values[name]:,} |" not in MANUAL] == []


def test_the_examples_load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = re.findall(r"```yaml\n# (\S+)\n(.*?)```", MANUAL, re.DOTALL)
    assert all(one(write(tmp_path / name, text)).model.signal for name, text in files)
    commands = re.findall(r"^zakai run (.*)", MANUAL, re.MULTILINE)
    assert files and commands
    for words in map(shlex.split, commands):
        experiment = next((word for word in words if "=" not in word and word != "-m"), None)
        overrides = [word for word in words if "=" in word]
        sweep = config.load(experiment, overrides, multirun="-m" in words).sweep
        assert bool(sweep.axes) == ("-m" in words)
