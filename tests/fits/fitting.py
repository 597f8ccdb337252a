"""A small linear model to fit, and its likelihood by a Kalman filter that is not zakai's."""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize

import zakai
from tests.oracles import kalman

POSITIVE, FREE = [0, None], [None, None]
TIMES = np.arange(80.0)


def simulated(seed=3):
    rng, x = np.random.default_rng(seed), [0.0]
    for _ in TIMES[1:]:
        x.append(np.exp(-0.1) * x[-1] + 0.5 * rng.normal())
    return rng.normal(x, 0.7)


READINGS = simulated()
RECORD = pd.DataFrame({"t": TIMES, "y": READINGS})


def log_likelihood(sigma, h, theta=0.1, readings=READINGS):
    return kalman(TIMES, readings, theta, sigma, h, 0, 1)[0]


def maximum(function=log_likelihood, start=(0.5, 0.7)):
    """The estimates, the height, and the covariance from second differences."""
    found = optimize.minimize(lambda p: -function(*p), start, method="Nelder-Mead", tol=1e-9)
    moves = 1e-3 * np.eye(len(start))

    def bend(a, b):
        return -sum(i * j * function(*found.x + i * a + j * b) for i in (1, -1) for j in (1, -1))

    curvature = np.array([[bend(a, b) / 4e-6 for b in moves] for a in moves])
    return found.x, -found.fun, np.linalg.inv(curvature)


def experiment(fitted, noise="sigma", sample="normal(x, h)", **params):
    """It starts far from the values that the record was drawn with."""
    model = {
        "params": {"theta": 0.1, "sigma": 3, "h": 0.2} | params,
        "noises": ["V"],
        "signal": {"dx": f"-theta*x*dt + {noise}*dV"},
        "samples": {"y": sample},
        "initial": {"x": "normal(0, 1)"},
    }
    return {"model": model, "fit": {"params": fitted, "starts": 2}, "time": {"snapshots": 2}}


BOTH = experiment({"sigma": POSITIVE, "h": POSITIVE})


def fit(what, store, *words, record=RECORD):
    with warnings.catch_warnings(action="ignore", category=zakai.ZakaiWarning):
        return zakai.fit(what, [f"store={store}", "cluster=inline", *words], record=record)
