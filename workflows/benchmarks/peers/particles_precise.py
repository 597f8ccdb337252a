# /// script
# requires-python = "<3.13"
# dependencies = ["particles", "numpy<2"]
# ///
"""The map of guided.py, by the bootstrap and the guided filter of the `particles` package.

    particles_precise.py RECORD PARTICLES REPEATS

The guided one is given the locally optimal proposal, which its user must derive.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models

STEP, SPREAD, NOISE = 0.25, 0.35, 0.006


def conditioned(mean, sd, reading):
    variance = 1 / (sd**-2 + NOISE**-2)
    return distributions.Normal(variance * (mean / sd**2 + reading / NOISE**2), variance**0.5)


class DoubleWell(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal(0.2, 0.5)

    def PX(self, t, xp):
        return distributions.Normal(xp + STEP * (xp - xp * xp * xp), SPREAD)

    def PY(self, t, xp, x):
        return distributions.Normal(x, NOISE)

    def proposal0(self, data):
        return conditioned(0.2, 0.5, data[0])

    def proposal(self, t, xp, data):
        return conditioned(self.PX(t, xp).loc, SPREAD, data[t])


def log_likelihood(kind, levels, size):
    smc = particles.SMC(fk=kind(ssm=DoubleWell(), data=levels), N=size)
    smc.run()
    return float(smc.logLt)


if __name__ == "__main__":
    levels = np.genfromtxt(sys.argv[1], delimiter=",", names=True)["level"]
    size, repeats = map(int, sys.argv[2:])
    np.random.seed(0)  # noqa: NPY002  # the package draws from the global state
    found = {}
    for kind in (state_space_models.Bootstrap, state_space_models.GuidedPF):
        log_likelihood(kind, levels, size)
        started = time.perf_counter()
        values = [log_likelihood(kind, levels, size) for _ in range(repeats)]
        found[kind.__name__] = values, (time.perf_counter() - started) / repeats
    print(json.dumps(found))
