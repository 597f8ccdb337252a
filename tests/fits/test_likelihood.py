"""The log likelihood as a function, for an optimiser or a sampler of the user's own."""

import pickle

import numpy as np
import pytest

import zakai
from tests.fits.fitting import BOTH, RECORD, log_likelihood

NEAR = ["model.params.sigma=0.5", "model.params.h=0.7", "solvers=monte_carlo"]


def test_exact_where_that_applies():
    function = pickle.loads(pickle.dumps(zakai.likelihood(BOTH, record=RECORD)))
    assert function({"sigma": 0.4, "h": 0.9}) == pytest.approx(log_likelihood(0.4, 0.9))
    assert function({"h": -1}) == -np.inf
    with pytest.raises(zakai.ZakaiError, match=r"no parameter 'sigm'.*sigma"):
        function({"sigm": 1})


def test_the_exponential_of_a_filter_s_is_unbiased():
    function = zakai.likelihood(BOTH, NEAR, record=RECORD)
    values = np.array([function({"sigma": 0.6}, seed) for seed in range(100)])
    assert function({"sigma": 0.6}, 0) == values[0]
    for sigma, is_right in ((0.6, True), (0.8, False)):
        ratios = np.exp(values - log_likelihood(sigma, 0.7))
        assert (abs(ratios.mean() - 1) < 4.5 * ratios.std() / 10) == is_right


def test_a_far_quicker_model_gets_a_shorter_step():
    """At the step that suits theta = 0.1, Heun's would be unstable."""
    function = zakai.likelihood(BOTH, [*NEAR, "paths=16384"], record=RECORD)
    exact = log_likelihood(3, 0.7, theta=5)
    assert function({"theta": 5, "sigma": 3}) == pytest.approx(exact, abs=1)
