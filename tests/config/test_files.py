from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from tests.config.support import MODEL, one, refusal, write
from zakai import config, limits
from zakai.experiment import Experiment, ModelText


@pytest.fixture
def file(tmp_path):
    return tmp_path / "é, [1]" / "my run.yaml"


def test_a_file_inherits_nothing(file):
    model = ModelText(
        params={"a": 1.0},
        noises=("V", "W"),
        signal={"dz": "-a*z*dt + dV"},
        observation={"du": "z*dt + dW"},
        initial={"z": "0"},
    )
    sweep = config.load(str(write(file, MODEL)), []).sweep
    assert sweep.experiments == (Experiment(model),)
    assert (sweep.name, sweep.source) == ("my run", str(file))


def test_the_schema_and_not_yaml_decides_each_type(file):
    text = (
        "model: {params: {on: 1e-3, no: −2, N: 010}, noises: [y, n, off], signal: {dx: 1.50}}\n"
        "paths: 1e6\nseed: 9007199254740993\nsolvers: pde\npoints: [0.5, [1, 2]]\n"
        "cluster: {kind: slurm, walltime: 10:00:00, account: 0123}\n"
    )
    launch = config.load(write(file, text), [])
    (experiment,) = launch.sweep.experiments
    assert experiment.model.params == {"on": 0.001, "no": -2, "N": 10}
    assert (experiment.model.noises, experiment.model.signal) == (("y", "n", "off"), {"dx": "1.50"})
    assert (repr(experiment.paths), experiment.seed) == ("1000000", 2**53 + 1)
    assert (experiment.solvers, experiment.points) == (("pde",), ((0.5,), (1, 2)))
    assert (launch.cluster.walltime, launch.cluster.account) == ("10:00:00", "0123")


def test_a_law_keeps_its_commas_inside_braces(file):
    laws = {"z": "mixture(1, normal(0, 1), 1, normal(2, 1))", "b": "uniform(0, 1)", "a": "3"}
    line = ", ".join(f"{state}: {law}" for state, law in laws.items())
    initial = one(write(file, f"model: {{initial: {{{line}}}}}")).model.initial
    assert list(initial.items()) == list(laws.items())


def test_aliases_and_merge_keys(file):
    text = "model:\n  signal: &both {dx: a, dv: b}\n  observation: {<<: *both, dv: c}\n"
    assert one(write(file, text)).model.observation == {"dx": "a", "dv": "c"}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_saved_on_windows(file, encoding):
    text = (MODEL + "observations:\n  time: année\n").replace("\n", "\r\n")
    experiment = one(write(file, text, encoding))
    assert (experiment.observations.time, experiment.model.initial) == ("année", {"z": "0"})


def test_text_pasted_with_no_break_spaces(file):
    assert one(write(file, MODEL.replace(" ", "\xa0"))) == one(write(file, MODEL))


def test_another_code_page_is_not_guessed(file):
    message = refusal(write(file, MODEL + "observations: {time: время}", "cp1251"))
    assert "line 10" in message and "UTF-8" in message


def test_a_record_is_beside_its_file_unless_an_override_names_it(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(file, MODEL + "observations:\n  file: data/r${seed}.csv\n")
    relative = file.relative_to(tmp_path)
    assert one(relative, "seed=4").observations.file == str(file.parent / "data" / "r4.csv")
    assert one(relative, "observations.file=r.csv").observations.file == str(tmp_path / "r.csv")
    assert one(relative, "observations.file=null").observations.file is None


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("pahts: 3", "line 10: pahts is not a key. Did you mean 'paths'?"),
        ("clustr: inline", "line 10: clustr is not a key. Did you mean 'cluster'?"),
        ("time:\n  stpe: 3", "line 11: time.stpe is not a key. Did you mean 'step'?"),
        ("step: 3", "line 10: step is not a key. Did you mean 'time.step'?"),
        ("  paths: 3", "line 10: model.paths is not a key. 'paths' belongs at the top level."),
        ("time.step: 3", "line 10: time.step is not a key in a file"),
        ("_target_: os.system", "line 10: _target_ is not a key"),
        ("    z: 1", "line 10: model.initial.z is written twice"),
        ("    w:", "line 10: model.initial.w has no value"),
        ("time:\n  step: 0,5", "line 11: time.step must be a finite number"),
        ("time:\n\tstep: 1", "line 11: this is not valid YAML"),
        ("paths:3\nseed: 1", "line 10: this is not valid YAML"),
        ("seed: !!python/object/apply:os.getpid []", "line 10: the tag"),
        ("study: pahts", "line 10: there is no study named 'pahts'. Did you mean 'paths'?"),
        ("study: ${oc.env:HOME}", "can't choose from a group with ${...}"),
        ("defaults: [{study: '${oc.env:HOME}'}]", "can't choose from a group with ${...}"),
        ("defaults: [[a]]", "line 10: defaults is not a Hydra defaults list"),
        ("store: ${oc.env:HOME}", "line 10: store calls the resolver 'oc.env'"),
    ],
)
def test_a_fault_is_given_with_its_file_and_line(file, lines, message):
    found = refusal(write(file, MODEL + lines))
    assert found.startswith(str(file)) and message in found


def bomb(first, link):
    lines = [f"  k0: {first}"] + [f"  k{n + 1}: {link(n)}" for n in range(15)]
    return "estimates:\n" + "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("", "model is missing", id="empty"),
        pytest.param("t,y\n0,0\n", "key: value", id="a record"),
        pytest.param("#" * (limits.YAML_BYTES + 1), "bytes", id="long"),
        pytest.param("a: " + "[" * 500 + "]" * 500, "nested", id="deep"),
        pytest.param("a: &a [*a]", "nested", id="alias cycle"),
        pytest.param(
            bomb("&k0 x", lambda n: f"&k{n + 1} [{f'*k{n}, ' * 9}]"), "aliases", id="aliases"
        ),
        pytest.param(bomb("x" * 99, lambda n: f"${{.k{n}}}" * 9), "expands", id="references"),
    ],
)
def test_files_that_are_no_experiment_or_too_large(file, text, message):
    found = refusal(write(file, text))
    assert found.startswith(str(file)) and message in found


def test_a_missing_file_suggests_its_neighbour(file):
    assert f"Did you mean '{write(file, MODEL)}'?" in refusal(file.with_name("my rnu.yaml"))
    assert "is a folder" in refusal(file.parent)


def test_a_mapping_may_hold_what_python_has():
    mapping = {
        "model": "benes",
        "paths": np.int64(10),
        "observations": {"file": Path("r.csv")},
        "time": {"snapshots": np.linspace(0, 1, 3), "end": np.float32(2)},
        "grid": {"x": (-1, 1, 10)},
    }
    experiment = one(mapping)
    assert (experiment.paths, experiment.grid) == (10, {"x": (-1, 1, 10)})
    assert (experiment.time.snapshots, experiment.time.end) == ((0, 0.5, 1), 2)
    assert experiment.observations.file == str(Path.cwd() / "r.csv")
    assert "whole number" in refusal({"model": "benes", "paths": True})


def test_a_callers_dictconfig_runs_no_resolver():
    assert "resolver" in refusal(OmegaConf.create({"model": "benes", "store": "${oc.env:HOME}"}))
