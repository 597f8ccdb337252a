import subprocess
import sys
from pathlib import Path

import pytest

from zakai import config
from zakai.config import bundled
from zakai.experiment import Cluster, Study


def test_the_default_is_the_double_well_with_the_paths_study():
    launch = config.load(None, [])
    (experiment,) = launch.sweep.experiments
    assert (launch.sweep.name, launch.sweep.axes) == ("double_well", {})
    assert (launch.cluster, launch.store) == (Cluster(), None)
    assert experiment.model.signal == {"dx": "(x - x**3)*dt + sigma*dV"}
    assert experiment.model.params == {"sigma": 1.0, "gain": 1.5}
    assert (experiment.paths, experiment.resample) == (2**20, "never")
    assert (experiment.solvers, experiment.study) == (("monte_carlo", "pde"), Study("paths"))
    assert experiment.scheme is experiment.sampler is experiment.time.step is None


@pytest.mark.parametrize("name", bundled.names("experiment"))
def test_every_experiment_loads_and_survives_the_store(name):
    (experiment,) = config.load(name, []).sweep.experiments
    assert experiment.model.signal
    assert config.restore(experiment.to_json()) == experiment


@pytest.mark.parametrize("group", bundled.GROUPS)
def test_every_option_starts_with_its_description(group):
    for name, description in bundled.names(group).items():
        text = (bundled.folder() / group / f"{name}.yaml").read_text(encoding="utf-8")
        assert text.startswith(f"# {description}\n")


def test_the_nile_is_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (experiment,) = config.load("nile", []).sweep.experiments
    assert Path(experiment.observations.file).read_text().splitlines()[1] == "1871,1120"


def test_listing_the_groups_imports_neither_hydra_nor_yaml():
    code = (
        "import sys; from zakai.config import bundled; bundled.names('model');"
        "print({'hydra', 'omegaconf', 'yaml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
