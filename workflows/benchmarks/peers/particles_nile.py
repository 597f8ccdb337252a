# /// script
# requires-python = "<3.13"
# dependencies = ["particles", "numpy<2"]
# ///
"""The Nile's log likelihood by the bootstrap filter of the `particles` package.

    particles_nile.py RECORD PARTICLES

It is timed as one filter, and as filters of 8,192 particles like zakai's. The quicker counts.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models


class LocalLevel(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal(loc=1120.0, scale=10.0)

    def PX(self, t, xp):
        return distributions.Normal(loc=xp, scale=1300.7770281326016**0.5)

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=15247.7728343637**0.5)


def log_likelihoods(volumes, count, size):
    found = []
    for _ in range(count):
        smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=LocalLevel(), data=volumes), N=size)
        smc.run()
        found.append(smc.logLt)
    return found


if __name__ == "__main__":
    volumes, total = (
        np.genfromtxt(sys.argv[1], delimiter=",", names=True)["volume"],
        int(sys.argv[2]),
    )
    np.random.seed(0)  # noqa: NPY002  # the package draws from the global state
    log_likelihoods(volumes, 1, 100)
    seconds = []
    for size in (total, 8192):
        started = time.perf_counter()
        found = log_likelihoods(volumes, total // size, size)
        seconds.append(time.perf_counter() - started)
    error = np.std(found, ddof=1) / np.sqrt(len(found))
    print(json.dumps({"seconds": min(seconds), "answer": np.mean(found), "error": error}))
