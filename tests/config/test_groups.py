from concurrent.futures import ThreadPoolExecutor

import hydra
import pytest

from tests.config.support import MODEL, one, refusal, write
from zakai import config
from zakai.experiment import Cluster, Experiment, Study


@pytest.mark.parametrize(
    "text",
    [
        "model: benes\nstudy: step\ncluster: inline",
        "model: benes\nstudy: {name: step}\ncluster: {kind: inline}",
        "defaults: [model: benes, study: step, cluster: inline, _self_]",
        "defaults: [/model/benes, study/step, /cluster: inline]",
        "# @package _global_\ndefaults: [override /model: benes, override /study: step]\n"
        "cluster: inline",
    ],
)
def test_each_way_to_choose_in_a_file_gives_way_to_an_override(tmp_path, text):
    file = write(tmp_path / "config.yaml", text)
    launch = config.load(file, [])
    assert launch.sweep.experiments == (Experiment(one("benes").model, study=Study("step")),)
    assert launch.cluster.kind == "inline"
    assert one(file, "model=nile", "study=none") == Experiment(one("nile").model)


def test_choosing_an_option_replaces_the_whole_section(tmp_path):
    file = write(
        tmp_path / "a.yaml", MODEL + "study: {name: step, levels: 3}\ncluster: {workers: 2}"
    )
    launch = config.load(file, ["model=benes", "study=paths", "cluster=inline"])
    assert launch.sweep.experiments == (Experiment(one("benes").model, study=Study("paths")),)
    assert launch.cluster == Cluster("inline")


def test_a_file_adjusts_the_model_that_it_lists(tmp_path):
    text = "defaults: [model: benes]\nmodel: {params: {gain: 3}, signal: {dx: dV}}"
    model = one(write(tmp_path / "a.yaml", text)).model
    assert (model.params, model.signal) == ({"alpha": 1, "sigma": 0.8, "gain": 3}, {"dx": "dV"})


def test_a_file_builds_on_another_experiment(tmp_path):
    write(tmp_path / "base.yaml", MODEL + "paths: 7\nseed: 1")
    child = one(write(tmp_path / "a.yaml", "defaults: [base]\nseed: 2\nmodel: benes"))
    assert child == Experiment(one("benes").model, paths=7, seed=2)
    assert one(write(tmp_path / "nile.yaml", "experiment: nile")) == one("nile")
    child = one(write(tmp_path / "b.yaml", "experiment: double_well\nstudy: null\n" + MODEL))
    assert (child.model, child.paths, child.study) == (
        one(tmp_path / "base.yaml").model,
        2**20,
        None,
    )


def test_files_that_include_each_other(tmp_path):
    write(tmp_path / "b.yaml", "defaults: [c]")
    write(tmp_path / "c.yaml", "defaults: [b]")
    assert "without end" in refusal(write(tmp_path / "a.yaml", "defaults: [b]"))


def test_the_users_own_groups(tmp_path):
    write(tmp_path / "model/loud.yaml", "defaults: [benes]\nparams: {gain: 9}")
    write(tmp_path / "model/bad.yaml", "# A typo\nsignl: {}")
    write(tmp_path / "cluster/slurm.yaml", "kind: slurm\nqueue: short")
    write(tmp_path / "time/fine.yaml", "step: 1e-4")
    write(tmp_path / "experiment/mine.yml", "model: loud\nobservations: {file: r.csv}")
    launch = config.load("mine", ["cluster=slurm", "+time=fine"], config_dir=str(tmp_path))
    (experiment,) = launch.sweep.experiments
    assert experiment.model.params == {"alpha": 1, "sigma": 0.8, "gain": 9}
    assert experiment.observations.file == str(tmp_path / "experiment" / "r.csv")
    assert (experiment.time.step, launch.cluster.queue) == (1e-4, "short")
    assert "bad.yaml, line 2: model.signl" in refusal(None, "model=bad", config_dir=str(tmp_path))
    assert "not a folder" in refusal(None, config_dir=str(tmp_path / "absent"))


def test_the_experiment_is_a_group_too():
    assert config.load(None, ["experiment=nile"]) == config.load("nile", [])
    assert "already given" in refusal("benes", "experiment=nile")
    assert "Did you mean 'nile'?" in refusal("nlie")


@pytest.mark.parametrize("off", ["study=none", "study=null", "~study"])
def test_turning_a_study_off(off):
    assert one(None, off).study is None
    assert "no study" in refusal(None, off, "study.levels=3")


def test_loads_in_threads_leave_a_hydra_app_alone(tmp_path):
    write(tmp_path / "app.yaml", "rate: 3")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        with ThreadPoolExecutor(4) as pool:
            loaded = list(pool.map(lambda n: one("benes", f"grid.x=[0,1,{n}]"), range(2, 10)))
        assert hydra.compose("app").rate == 3
    assert [experiment.grid["x"][2] for experiment in loaded] == list(range(2, 10))
