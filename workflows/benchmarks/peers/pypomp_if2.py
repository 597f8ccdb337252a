# /// script
# dependencies = ["pypomp==1.1.0"]
# ///
"""The volatility model of fit.py, fitted by the iterated filtering (IF2) of pypomp.

    pypomp_if2.py RECORD SEED PARTICLES ITERATIONS WALK

Prints the estimate after each iteration, and the seconds that one takes, without compiling.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from pypomp.core.par_trans import ParTrans
from pypomp.core.parameters import PompParameters

START = {"theta": 0.2, "sigma": 0.5, "scale": 1.0}


def rinit(theta_, key, covars, t0):
    return {"x": 0.2 + 0.5 * jax.random.normal(key)}


def rproc(X_, theta_, key, covars, t, dt):
    decay = jnp.exp(-theta_["theta"] * dt)
    spread = theta_["sigma"] * jnp.sqrt((1 - decay**2) / (2 * theta_["theta"]))
    return {"x": decay * X_["x"] + spread * jax.random.normal(key)}


def dmeas(Y_, X_, theta_, covars, t):
    return jax.scipy.stats.norm.logpdf(Y_["change"], 0, theta_["scale"] * jnp.exp(X_["x"] / 2))


def each(function):
    return lambda theta: {name: function(value) for name, value in theta.items()}


if __name__ == "__main__":
    record, (seed, particles, iterations) = sys.argv[1], map(int, sys.argv[2:5])
    model = pypomp.Pomp(
        ys=pd.read_csv(record, index_col="t")[["change"]],
        theta=PompParameters(START),
        t0=0.0,
        nstep=1,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        statenames=["x"],
        par_trans=ParTrans(to_est=each(jnp.log), from_est=each(jnp.exp)),
    )
    walk = pypomp.RWSigma(dict.fromkeys(START, float(sys.argv[5]))).geometric_cooling(0.5)
    for _ in range(2):  # the first compiles
        started = time.perf_counter()
        model.mif(
            particles, iterations, walk, key=jax.random.key(seed), theta=PompParameters(START)
        )
        trace = model.traces()[list(START)].tail(iterations).to_numpy()
        seconds = time.perf_counter() - started
    print(json.dumps({"seconds": seconds / iterations, "estimates": trace.tolist()}))
