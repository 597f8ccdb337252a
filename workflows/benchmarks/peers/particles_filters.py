# /// script
# requires-python = "<3.13"
# dependencies = ["particles", "numpy<2"]
# ///
"""The filters of filters.py in the `particles` package, at its defaults.

particles_filters.py MODEL RECORD PARTICLES REPEATS
"""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models


class Linear(state_space_models.StochVol):
    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=0.5)


if __name__ == "__main__":
    kind = Linear if sys.argv[1] == "linear" else state_space_models.StochVol
    readings = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, 1]
    model = state_space_models.Bootstrap(ssm=kind(mu=-1, rho=0.95, sigma=0.25), data=readings)
    np.random.seed(0)  # noqa: NPY002  # the package draws from the global state
    seconds, answers = [], []
    for count in (100, *[int(sys.argv[3])] * int(sys.argv[4])):  # the first compiles
        smc, started = particles.SMC(fk=model, N=count), time.perf_counter()
        smc.run()
        seconds.append(time.perf_counter() - started)
        answers.append(smc.logLt)
    print(json.dumps({"seconds": min(seconds[1:]), "answers": answers[1:]}))
