import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.config.support import one, refusal
from zakai import config
from zakai.config.checks import value_at
from zakai.errors import InputError
from zakai.experiment import Cluster


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("paths=1e6", 1_000_000),
        ("paths=null", None),
        ("~paths", None),
        ("+time.step=1e-3", 0.001),
        ("time.snapshots=5", 5),
        ("time.snapshots=[0.5, 1]", (0.5, 1.0)),
        ("grid.x=[-3,3,1e2]", (-3.0, 3.0, 100)),
        ("solvers=pde", ("pde",)),
        ("+model.params.σ=2", 2.0),
        ("model.noises=[V,Ω]", ("V", "Ω")),
        ("model.signal.dx=(x - x^3)*dt + σ*dV", "(x - x^3)*dt + σ*dV"),
        ("model.signal.dz='max(x, 0)*dt'", "max(x, 0)*dt"),
        ("model.initial.x=normal(0, 1)", "normal(0, 1)"),
        ("model.initial={x: normal(0, 1), z: 2}", {"x": "normal(0, 1)", "z": "2"}),
        ("model.params={gain:2}", {"sigma": 1.0, "gain": 2.0}),
        ("estimates.positive=x >= 0", "x >= 0"),
        ("observations.columns.y=1.10", "1.10"),
        ("observations.decimal=,", ","),
        (r"observations.date_format=%b %d\, %Y", "%b %d, %Y"),
        ("observations.seed=${time.snapshots}", 21),
        ("time.step=${.end}", 1.0),
        ("estimates.a=${model.params.gain}*${model.noises[0]}", "1.5*V"),
    ],
)
def test_values(word, value):
    key = tuple(word.lstrip("+~").partition("=")[0].split("."))
    assert repr(value_at(one(None, word, multirun=False), key)) == repr(value)


def test_groups_apply_first_and_then_every_override_in_order():
    words = ["model={params:{gain:2}}", "model=nile", "model=benes", "model={params:{alpha:3}}"]
    experiment = one(None, *words, "seed=1", "seed=2")
    assert (experiment.model.params, experiment.seed) == ({"alpha": 3, "sigma": 0.8, "gain": 2}, 2)


def test_a_model_with_its_own_signal_replaces_the_last():
    model = one(None, "model={signal:{dz:dV}}").model
    assert (model.signal, model.observation, model.params) == ({"dz": "dV"}, {}, {})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pahts=1", "Did you mean 'paths'?"),
        ("+time.stpe=1", "Did you mean 'step'?"),
        ("++pahts=null", "Did you mean 'paths'?"),
        ("gain=2", "Did you mean 'model.params.gain'?"),
        ("model.params.gian=2", "Did you mean 'gain'?"),
        ("model.params={gian:2}", "Did you mean 'gain'?"),
        ("model=bens", "Did you mean 'benes'?"),
        ("model=${oc.env:HOME}", "name one model"),
        ("~grid.x", "not set"),
        ("grid.x.2=5", "Set grid.x as a whole"),
        ("paths", "key=value"),
        ("paths=", "has no value"),
        ("observations.file=", "has no value"),
        ("paths=1.5", "whole number"),
        ("paths=0", "from 1 to"),
        ("paths=1e16", "from 1 to"),
        ("seed=-1", "from 0 to"),
        ("time.step=0", "positive"),
        ("time.start=2 time.end=2", "after time.start"),
        ("time.start=0 time.step=1e-9", "over the limit"),
        ("time.snapshots=0", "from 1 to"),
        ("model.params.gain=inf", "finite"),
        ("grid.x=[0,1]", "[low, high, cells]"),
        ("grid.x=[1,0,9]", "low below high"),
        ("grid.x=[0,1,1]", "at least 2"),
        ("grid.x=[0,1,1e7]", "over the limit"),
        ("solvers=[]", "empty"),
        ("solvers=[pde,pde]", "twice"),
        ("solvers=pde,exact", "solvers=[a,b]"),
        ("seed=range(3)", "needs -m"),
        ("resample=no", "'adaptive' or 'never'"),
        ("seed=${seed}", "refers back"),
        ("paths=${sed}", "Did you mean 'seed'?"),
        ("estimates.a=${${oc.env:HOME}}", "nested"),
        ("cluster=remote", "cluster.address="),
        ("cluster.queue=short", "set cluster=slurm"),
        ("cluster=inline cluster.workers=2", "no effect"),
        ("cluster=local cluster.address=tcp://a:1", "no effect"),
        ("cluster.workers=0", "positive"),
        ("cluster=slurm cluster.max_workers=2 cluster.workers=3", "cluster.max_workers"),
    ],
)
def test_a_fault_is_given_with_its_override(words, message):
    found = refusal(None, *words.split(), multirun=False)
    assert found.startswith(f"override '{words.split()[-1]}': ") and message in found


@pytest.mark.parametrize("name", ["a b, [é]=(1).csv", "~draft", "Ann's ${x}", "1e3", r"a\,b"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_paths_are_literal(name, quote):
    words = [f"{key}={quote}{name}{quote}" for key in ("store", "observations.file")]
    launch = config.load(None, words, multirun=False)
    assert launch.store == name
    assert launch.sweep.experiments[0].observations.file == str(Path.cwd() / name)


def test_home_and_urls():
    assert config.placement(["store=~/a.zarr"]) == (Cluster(), str(Path.home() / "a.zarr"))
    assert config.placement(["store=s3://b/a,1.zarr"]) == (Cluster(), "s3://b/a,1.zarr")


def test_placement_takes_only_the_cluster_and_the_store():
    address = "tcp://scheduler:8786"
    assert config.placement([f"cluster.address={address}"])[0] == Cluster("remote", address=address)
    words = ["cluster=slurm", "cluster.workers=0", "cluster.max_workers=4", "cluster.prologue=a b"]
    assert config.placement(words)[0] == Cluster("slurm", 0, max_workers=4, prologue=("a b",))
    with pytest.raises(InputError, match="paths can't be set"):
        config.placement(["paths=10"])


KEYS = ["model", "model.params", "experiment", "grid.x", "seed", "store", "cluster", "study", "a"]
PARTS = [*"[]{}(),:'\"$.\\~/ 1é-", "range(", "choice(", "sort(", "glob(", "${", "null", "seed"]


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.sampled_from(KEYS), st.lists(st.sampled_from(PARTS), max_size=8))
def test_any_override_loads_or_is_refused(key, parts):
    with contextlib.suppress(InputError):
        for experiment in config.load(None, [f"{key}={''.join(parts)}"]).sweep.experiments:
            assert config.restore(experiment.to_json()) == experiment
