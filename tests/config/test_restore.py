import pytest

from tests.config.support import one
from zakai import config
from zakai.digests import digest
from zakai.errors import InputError


def test_restore_is_the_exact_inverse_of_to_json():
    words = "grid.x=[-1,1,8] points=[[0.1]] time.snapshots=[1] study.levels=[8,16] tolerance=0.1"
    experiment = one(None, *words.split(), "seed=9007199254740993", "observations.file=r.csv")
    restored = config.restore(experiment.to_json())
    assert (restored, digest(restored)) == (experiment, digest(experiment))


def test_a_stored_tree_is_taken_literally():
    tree = {"model": {"signal": {"dx": "${oc.env:HOME}"}}, "observations": {"file": "~/${seed}"}}
    restored = config.restore(tree)
    assert restored.model.signal == {"dx": "${oc.env:HOME}"}
    assert restored.observations.file == "~/${seed}"


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ([], "must be a mapping"),
        ({}, "model is missing"),
        ({"model": "benes"}, "model must be a mapping"),
        ({"model": {"_target_": "os.system"}}, "not a key"),
        ({"model": {}, "defaults": ["/etc/passwd"]}, "not a key"),
        ({"model": {}, "store": "/elsewhere"}, "not a key"),
        ({"model": {}, "paths": 10**20}, "from 1 to"),
        ({"model": {"params": {"a": float("nan")}}}, "finite"),
    ],
)
def test_a_stored_tree_is_checked(tree, message):
    with pytest.raises(InputError, match=f"^the stored experiment: .*{message}"):
        config.restore(tree)
