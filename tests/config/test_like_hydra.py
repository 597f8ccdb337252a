"""Composition, against `hydra.compose` on generated configs."""

import tempfile
from pathlib import Path

import hydra
import pytest
import yaml
from hydra.errors import HydraException
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from tests.commands import command
from tests.config.support import MODEL, one, refusal, write
from zakai import config
from zakai.errors import InputError

NUMBERS = st.integers(1, 4)
PARAMS = st.dictionaries(st.sampled_from("abc"), NUMBERS, min_size=1)
TIMES = st.dictionaries(st.sampled_from(["end", "step", "snapshots"]), NUMBERS, min_size=1)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "seed": NUMBERS,
        "paths": NUMBERS | st.just("${batch_size}"),
        "time": TIMES,
        "model": st.fixed_dictionaries({"params": PARAMS}),
    },
)
WORDS = ["seed=9", "~seed=1", "~seed", "batch_size=7", "++model.params.c=8", "time=b", "~time=a"]


def by_hydra(folder, words):
    with hydra.initialize_config_dir(str(folder), version_base="1.3"):
        return OmegaConf.to_container(hydra.compose("main", words), resolve=True)


@settings(max_examples=30, phases=[Phase.generate])
@given(
    own=KEYS,
    base=KEYS,
    options=st.tuples(PARAMS, PARAMS, TIMES, TIMES),
    defaults=st.permutations(["_self_", "base", {"model": "child"}, {"time": "a"}]),
    has_self=st.booleans(),
    words=st.lists(st.sampled_from(WORDS), max_size=2, unique_by=lambda w: w.strip("~+")[:4]),
)
@pytest.mark.filterwarnings("ignore:.*Defaults list is missing `_self_`")
def test_generated_configs(own, base, options, defaults, has_self, words):
    if defaults.index("base") < defaults.index({"model": "child"}):
        base.pop("model", None)  # here a choice replaces, as the manual says, where Hydra merges
    assume("seed" in own or "seed=9" not in words)  # and Hydra wants a + for a key that is unset
    listed = [entry for entry in defaults if has_self or entry != "_self_"]
    files = {
        "main": {"defaults": listed, "batch_size": 5, **own},
        "base": base,
        "model/parent": yaml.safe_load(MODEL)["model"] | {"params": {"a": 0} | options[0]},
        "model/child": {"defaults": ["parent", "_self_"], "params": options[1]},
        "time/a": options[2],
        "time/b": options[3],
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, tree in files.items():
            write(Path(folder, f"{name}.yaml"), yaml.safe_dump(tree))
        try:
            expected = by_hydra(folder, words)
        except HydraException:
            with pytest.raises(InputError):
                config.load(Path(folder, "main.yaml"), words)
        else:
            assert one(Path(folder, "main.yaml"), *words) == one(expected)


@pytest.mark.parametrize(
    ("defaults", "gain"), [("[_self_, model: benes]", 1.5), ("[model: benes, _self_]", 7)]
)
def test_the_place_of_self(tmp_path, defaults, gain):
    file = write(tmp_path / "a.yaml", f"defaults: {defaults}\nmodel: {{params: {{gain: 7}}}}")
    assert one(file).model.params["gain"] == gain


def test_a_removal_that_names_another_value(tmp_path):
    file = write(tmp_path / "a.yaml", MODEL + "seed: 1\npaths: 1000")
    assert "seed is 1, not 5" in refusal(file, "~seed=5")
    assert one(file, "~paths=1e3").paths is None
    assert "the study is not step" in refusal("double_well", "~study=step")
    assert one("double_well", "~study=paths").study is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hydra: {run: {dir: out}}", []),
        ("defaults: [override hydra/launcher: joblib]", []),
        ("", ["hydra.run.dir=out"]),
        ("", ["+hydra/launcher=joblib"]),
    ],
)
def test_hydra_s_own_keys_point_to_ours(tmp_path, text, words):
    assert "cluster=slurm), and where the results go with store=" in refusal(
        write(tmp_path / "a.yaml", MODEL + text), *words
    )


def test_cfg_job_prints_a_file_that_gives_the_same_experiment(store):
    words = ("nile", "seed=3", "paths=${seed}", "cluster=slurm", "cluster.prologue=[a,b]")
    printed = command("run", *words, "--cfg", "job").stdout
    assert not list(Path().iterdir())
    launch, again = config.load("nile", words[1:]), config.load(write(Path("a.yaml"), printed))
    assert (again.sweep.experiments, again.cluster) == (launch.sweep.experiments, launch.cluster)
    assert "store=" in command("run", "hydra/launcher=joblib", expect=2).stderr
