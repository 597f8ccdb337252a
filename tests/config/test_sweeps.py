import itertools
import json

import pytest

from tests.config.support import one, refusal, write
from zakai import config
from zakai.config.groups import Composer


def test_each_run_is_what_its_own_command_gives_with_the_last_key_fastest():
    words = ["model.params.gain=1,2", "paths=10", "model=benes,linear", "seed=range(2)"]
    sweep = config.load(None, [*words, "observations.seed=${seed}"], multirun=True).sweep
    assert sweep.axes == {"model.params.gain": (1, 2), "model": ("benes", "linear"), "seed": (0, 1)}
    assert sweep.experiments == tuple(
        one(None, "paths=10", f"model={m}", f"model.params.gain={g}", *seeds)
        for g, m, s in itertools.product(*sweep.axes.values())
        for seeds in [(f"seed={s}", f"observations.seed={s}")]
    )


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("paths=1e3,1e4", [1000, 10000]),
        ("seed=range(1)", [0]),
        ("seed=sort(3,1)", [1, 3]),
        ("model.params.gain=range(0,0.9,0.3)", [0.0, 0.3, 0.6]),
        ("model.params.gain=range(0.4,0.1,-0.1)", [0.4, 0.3, 0.2]),
        ("scheme=choice(euler,'second_order')", ["euler", "second_order"]),
        ("model.initial.x=normal(0, 1),uniform(0, 1)", ["normal(0, 1)", "uniform(0, 1)"]),
        ("grid.x=[0,1,8],[0,1,16]", [[0, 1, 8], [0, 1, 16]]),
        ("study=null,step", ["none", "step"]),
        ("model=glob(volterra*)", ["volterra_observation", "volterra_signal"]),
        ("experiment=nile,benes", ["nile", "benes"]),
        ("observations.file=a.csv,'b,c.csv'", ["a.csv", "b,c.csv"]),
    ],
)
def test_axes(word, values):
    sweep = config.load(None, [word]).sweep
    assert json.dumps(sweep.axes) == json.dumps({word.partition("=")[0]: values})
    assert len({repr(experiment) for experiment in sweep.experiments}) == len(values)


def test_a_file_whose_name_has_a_comma_is_not_a_sweep(tmp_path):
    file = write(tmp_path / "a,b.csv", "")
    assert one(None, f"observations.file={file}", multirun=True).observations.file == str(file)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("paths=1e3,1000", "1000 twice"),
        ("model=benes,benes", "twice"),
        ("study=none,null", "twice"),
        ("observations.file=a.csv,./a.csv", "twice"),
        ("seed=1,2 seed=3", "already swept"),
        ("seed=range(1000000000000)", "over the limit"),
        ("seed=range(10**9)", "write numbers plainly"),
        ("seed=range(101) observations.seed=range(100)", "10,100 runs"),
        ("seed=range(0)", "no values"),
        ("seed=range(0,1,0)", "other than 0"),
        ("seed=shuffle(range(3))", "not supported"),
        ("tolerance=interval(1,2)", "not supported"),
        ("cluster=local,inline", "can't be swept"),
        ("cluster.workers=1,2", "can't be swept"),
        ("seed=1,2 cluster.workers=${seed}", "one of each"),
        ("model=benes,nile model.params.gain=2", "not a parameter"),
    ],
)
def test_refusals(words, message):
    assert message in refusal(None, *words.split(), multirun=True)


def test_groups_are_composed_once_for_each_combination(monkeypatch):
    calls, compose = [], Composer.compose
    monkeypatch.setattr(Composer, "compose", lambda *given: calls.append(1) or compose(*given))
    sweep = config.load(None, ["seed=range(500)", "model=benes,linear"]).sweep
    assert (len(sweep.experiments), len(calls)) == (1000, 2)
