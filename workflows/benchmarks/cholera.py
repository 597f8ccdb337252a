"""An epidemic the size of King, Ionides, Pascual and Bouma's (2008) model of cholera: six
compartments, nine covariates on 5,000 rows of their own, 600 monthly reports and 12,000 steps."""

import numpy as np
import pandas as pd

CHOLERA = """
model:
  params: {gamma: 20.8, eps: 19.1, delta: 0.02, deadly: 0.06, sigma: 3.1, omega: 0.01, tau: 0.23,
           trend: -0.005, b: [0.7, 6.4, -3.4, 4.2, 3.3, 4.6]}
  indices: {k: 6}
  noises: [V]
  inputs: {pop: linear, growth: linear, drift: linear, "season[k]": linear}
  let:
    beta: exp(sum(b[k]*season[k], k) + trend*drift)
    infections: ((beta*dt + sigma*dV)*I/pop + omega*dt)*S
  signal:
    dS: (growth + delta*(pop - S) + 3*eps*R3)*dt - infections
    dI: infections - (deadly + delta + gamma)*I*dt
    dR1: (gamma*I - (3*eps + delta)*R1)*dt
    dR2: (3*eps*R1 - (3*eps + delta)*R2)*dt
    dR3: (3*eps*R2 - (3*eps + delta)*R3)*dt
    dM: deadly*I*dt
  resets: {M: 0}
  samples:
    deaths: normal(M, tau*M + 1)
  initial: {S: 0.62*pop, I: 0.37*pop, R1: 0.005*pop, R2: 0.003*pop, R3: 0.002*pop, M: 0}
observations: {inputs_file: covariates.csv, intervals: 600}
time: {start: 0, end: 50, step: 0.0041666666667}
"""


def covariates(rows=5001):
    t = np.linspace(0, 50, rows)
    bumps = np.exp(4 * np.cos(2 * np.pi * (t - np.arange(6)[:, None] / 6)))
    seasons = {f"season{k}": bump for k, bump in enumerate(bumps / bumps.sum(axis=0))}
    pop = 2.4e6 * np.exp(0.01 * t)
    return pd.DataFrame({"t": t, "pop": pop, "growth": 0.01 * pop, "drift": t - 25, **seasons})
