# /// script
# dependencies = ["pypomp==1.1.0"]
# ///
"""The filters of filters.py in pypomp, at its defaults.

pypomp_filters.py MODEL RECORD PARTICLES REPEATS
"""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy.stats import norm
from pypomp.core.parameters import PompParameters

SEASONS = (0.7, 6.4, -3.4, 4.2, 3.3, 4.6)
SHARES = {"S": 0.62, "I": 0.37, "R1": 0.005, "R2": 0.003, "R3": 0.002, "M": 0.0}


def start_ar(theta_, key, covars, t0):
    return {"x": -1 + 0.25 / (1 - 0.95**2) ** 0.5 * jax.random.normal(key)}


def move_ar(X_, theta_, key, covars, t, dt):
    return {"x": -1 + 0.95 * (X_["x"] + 1) + 0.25 * jax.random.normal(key)}


def weigh_linear(Y_, X_, theta_, covars, t):
    return norm.logpdf(Y_["change"], X_["x"], 0.5)


def weigh_volatility(Y_, X_, theta_, covars, t):
    return norm.logpdf(Y_["change"], 0, jnp.exp(X_["x"] / 2))


def start_cholera(theta_, key, covars, t0):
    return {name: share * covars["pop"] for name, share in SHARES.items()}


def move_cholera(X_, theta_, key, covars, t, dt):
    S, I, R1, R2, R3, M = (X_[name] for name in SHARES)  # noqa: E741
    pop, waning = covars["pop"], 3 * 19.1
    season = sum(b * covars[f"season{k}"] for k, b in enumerate(SEASONS))
    beta, dV = jnp.exp(season - 0.005 * covars["drift"]), jnp.sqrt(dt) * jax.random.normal(key)
    infections = ((beta * dt + 3.1 * dV) * I / pop + 0.01 * dt) * S
    return {
        "S": S + (covars["growth"] + 0.02 * (pop - S) + waning * R3) * dt - infections,
        "I": I + infections - (0.06 + 0.02 + 20.8) * I * dt,
        "R1": R1 + (20.8 * I - (waning + 0.02) * R1) * dt,
        "R2": R2 + (waning * R1 - (waning + 0.02) * R2) * dt,
        "R3": R3 + (waning * R2 - (waning + 0.02) * R3) * dt,
        "M": M + 0.06 * I * dt,
    }


def weigh_cholera(Y_, X_, theta_, covars, t):
    density = norm.logpdf(Y_["deaths"], X_["M"], 0.23 * X_["M"] + 1)
    return jnp.where(jnp.isnan(density), -jnp.inf, density)


if __name__ == "__main__":
    name, record, (particles, repeats) = sys.argv[1], Path(sys.argv[2]), map(int, sys.argv[3:])
    if name == "cholera":
        covariates = pd.read_csv(record.with_name("covariates.csv"), index_col="t")
        own = dict(rinit=start_cholera, rproc=move_cholera, dmeas=weigh_cholera, nstep=20)
        own |= dict(statenames=[*SHARES], accumvars=["M"], covars=covariates)
    else:
        own = dict(rinit=start_ar, rproc=move_ar, dmeas=globals()[f"weigh_{name}"], nstep=1)
        own |= dict(statenames=["x"])
    readings = pd.read_csv(record, index_col="t")
    model = pypomp.Pomp(ys=readings, theta=PompParameters({"unused": 0.0}), t0=0.0, **own)
    seconds, answers = [], []
    for seed in range(1 + repeats):  # the first compiles
        started = time.perf_counter()
        model.pfilter(J=particles, key=jax.random.key(seed))
        seconds.append(time.perf_counter() - started)
        answers.append(float(model.results()["logLik"].iloc[0]))
    print(json.dumps({"seconds": min(seconds[1:]), "answers": answers[1:]}))
