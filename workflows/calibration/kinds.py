"""Random models of the kinds that go wrong when nothing is tuned, with records and answers.

A kind is worked out in units of about 1. `Units` then states it to zakai in others.
"""

from dataclasses import dataclass

import numpy as np
import oracles
import pandas as pd
from scipy import linalg, stats


@dataclass(frozen=True)
class Units:
    state: float
    time: float
    epoch: float

    @classmethod
    def drawn(cls, rng):
        time = 10 ** rng.uniform(-2, 4)
        epoch = 1.7e9 if time > 100 and rng.random() < 0.5 else 0.0  # seconds since 1970
        return cls(10 ** rng.uniform(-5, 5), time, epoch)


@dataclass(frozen=True)
class Trial:
    model: dict
    record: pd.DataFrame
    answer: tuple  # the final log likelihood, and the first state's mean and variance
    doubt: float = 1e-8  # of the answer, in standard deviations


def trial(units, model, times, column, answer, doubt=1e-8, is_density=True):
    """In a model's formulas X is the state's unit, H that of time, and T0 the start."""
    scale = units.state if is_density else 1
    params = model["params"] | {"X": units.state, "H": units.time, "T0": units.epoch}
    record = pd.DataFrame({"t": units.epoch + units.time * times, "z": np.append(np.nan, column)})
    record["z"] *= scale
    log_likelihood, mean, variance = answer
    log_likelihood -= len(column) * np.log(scale)
    answer = log_likelihood, mean * units.state, variance * units.state**2
    return Trial(model | {"params": params}, record, answer, doubt + 1e-6 * bool(units.epoch))


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def row_times(rng):
    rows = int(rng.integers(5, 31))
    gaps = np.ones(rows) if rng.random() < 0.6 else rng.uniform(0.2, 1.8, rows)
    return np.append(0, np.cumsum(gaps))


def forced(rng, units, drift, params, times, breaks, forcing=lambda t: 0, extra_rate=lambda t: 0):
    k, sigma, r = between(rng, 0.05, 1), between(rng, 0.3, 1), between(rng, 0.4, 1.5)
    steps = list(
        oracles.scalar_transitions(times, breaks, lambda t: k + extra_rate(t), forcing, sigma)
    )
    x, readings = rng.normal(0.2, 0.5), []
    for decay, offset, variance in steps:
        x = rng.normal(decay * x + offset, variance**0.5)
        readings.append(rng.normal(x, r))
    model = {
        "params": params | {"k": k, "sigma": sigma, "r": r},
        "noises": ["V"],
        "signal": {"dx": f"({drift} - k*x)/H*dt + sigma*X/sqrt(H)*dV"},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "normal(0.2*X, 0.5*X)"},
    }
    return trial(units, model, times, readings, oracles.kalman(steps, readings, r, 0.2, 0.25))


def _period(rng):
    """Half of them divide the rows' spacing, so that even steps fall in step with them."""
    return float(1 / rng.choice([1, 2, 5, 10, 20])) if rng.random() < 0.5 else between(rng, 0.1, 8)


def cycle(rng, units):
    times, period, a, phase = row_times(rng), _period(rng), between(rng, 0.3, 5), rng.uniform(0, 6)
    drift, params = "a*X*cos(2*pi*(t - T0)/(P*H) + phase)", {"a": a, "P": period, "phase": phase}
    breaks = np.arange(0, times[-1], period)
    return forced(
        rng,
        units,
        drift,
        params,
        times,
        breaks,
        lambda t: a * np.cos(2 * np.pi * t / period + phase),
    )


def repeating_switch(rng, units):
    times, period, duty = row_times(rng), _period(rng), between(rng, 0.01, 0.5)
    a, level = between(rng, 0.2, 1) / duty, np.cos(np.pi * duty)
    drift, params = "a*X*(sin(2*pi*(t - T0)/(P*H)) > c)", {"a": a, "P": period, "c": level}
    crests = np.arange(period / 4, times[-1] + period, period)
    breaks = np.append(crests - duty * period / 2, crests + duty * period / 2)
    return forced(
        rng,
        units,
        drift,
        params,
        times,
        breaks,
        lambda t: a * (np.sin(2 * np.pi * t / period) > level),
    )


def pulse(rng, units):
    times, width = row_times(rng), between(rng, 1e-3, 0.2)
    at, a = times[-1] - rng.uniform(0.3, 3), between(rng, 0.5, 4) / (2.5 * width)
    drift, params = "a*X*exp(-(((t - T0)/H - at)/w)^2/2)", {"a": a, "at": at, "w": width}
    breaks = at + width * np.arange(-9, 10)
    return forced(
        rng,
        units,
        drift,
        params,
        times,
        breaks,
        lambda t: a * np.exp(-(((t - at) / width) ** 2) / 2),
    )


def stiff_stretch(rng, units):
    times, fast = row_times(rng), between(rng, 20, 2000)
    length = between(rng, 0.5, 60) / fast
    begins = rng.choice([0, max(times[-1] - length - rng.uniform(0, 2), 0)])
    params = {"fast": fast, "a": float(begins), "b": float(begins + length)}
    drift = "-fast*x*(a <= (t - T0)/H < b)"
    breaks = [begins, begins + length]
    return forced(
        rng,
        units,
        drift,
        params,
        times,
        breaks,
        extra_rate=lambda t: fast * (0 <= t - begins < length),
    )


def tracking(rng, units):
    """A position and a damped velocity, read at uneven times."""
    times, k, sigma, r = (
        row_times(rng),
        between(rng, 0.1, 1),
        between(rng, 0.2, 1),
        between(rng, 0.7, 2),
    )
    drift, noise, steps = np.array([[0, 1], [0, -k]]), np.diag([0, sigma**2]), []
    state, readings = rng.normal(0, [1, 0.5]), []
    for gap in np.diff(times):  # Van Loan's method
        flow = linalg.expm(gap * np.block([[-drift, noise], [np.zeros((2, 2)), drift.T]]))
        steps.append((flow[2:, 2:].T, 0, flow[2:, 2:].T @ flow[:2, 2:]))
        state = rng.multivariate_normal(steps[-1][0] @ state, steps[-1][2])
        readings.append(rng.normal(state[0], r))
    model = {
        "params": {"k": k, "sigma": sigma, "r": r},
        "noises": ["V"],
        "signal": {"dx": "v*dt", "dv": "-k*v/H*dt + sigma*X/H^1.5*dV"},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "normal(0, X)", "v": "normal(0, 0.5*X/H)"},
    }
    answer = oracles.kalman(steps, readings, r, [0, 0], np.diag([1, 0.25]))
    return trial(units, model, times, readings, answer)


def diffusion(rng, units, dx, params, span, drift, variance, start, r):
    """In one state, from a point. Two numbers of nodes give the answer's own error."""
    times, x, readings = row_times(rng), start, []
    for gap in np.diff(times):
        for shock in rng.normal(0, (gap / 400) ** 0.5, 400):
            inside = np.clip(x, *span)
            x += drift(inside) * gap / 400 + max(variance(inside), 0) ** 0.5 * shock
        readings.append(rng.normal(np.clip(x, *span), r))
    answers = []
    for count in (150, 200):
        nodes, generator, weights = oracles.chebyshev(count, *span, drift, variance, start)
        flows = {gap: linalg.expm(generator * gap) for gap in set(np.diff(times))}
        steps = zip(np.diff(times), stats.norm.pdf(np.c_[readings], nodes, r), strict=True)
        answers.append(oracles.on_nodes(nodes, weights, [(flows[g], seen) for g, seen in steps]))
    model = {
        "params": params | {"r": r, "x0": start},
        "noises": ["V", "W"],
        "signal": {"dx": dx},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "x0*X"},
    }
    scales = 1, abs(answers[1][2]) ** 0.5, abs(answers[1][2])
    doubt = np.max(np.abs(np.subtract(*answers)) / scales) + 1e-6
    return trial(units, model, times, readings, answers[1], doubt)


def square_root(rng, units):
    """Cox, Ingersoll and Ross's process. It touches 0 where `feller` is under 1."""
    k, feller = between(rng, 0.2, 1.5), between(rng, 0.2, 3)
    top, params = 4 + 25 / feller, {"k": k, "xi": (2 * k / feller) ** 0.5}
    dx = "k*(X - x)/H*dt + xi*sqrt(x*X/H)*dV"

    def variance(x):
        return params["xi"] ** 2 * x * (1 - (x / top) ** 30)

    r = between(rng, 1, 2.5) / min(feller, 1) ** 0.5
    return diffusion(rng, units, dx, params, (0, top), lambda x: k * (1 - x), variance, 1.0, r)


def wright_fisher(rng, units):
    g, select = between(rng, 0.03, 0.4), rng.uniform(-0.3, 0.3)
    up, down = (g * between(rng, 0.1, 1.5) for _ in range(2))
    params = {"g": g, "sel": select, "up": up, "down": down}
    dx = "(sel*x*(1 - x/X) + up*(X - x) - down*x)/H*dt + sqrt(g*x*(X - x)/H)*dV"

    def drift(x):
        return select * x * (1 - x) + up * (1 - x) - down * x

    start, r = rng.uniform(0.1, 0.9), between(rng, 0.15, 0.5)
    return diffusion(rng, units, dx, params, (0, 1), drift, lambda x: g * x * (1 - x), start, r)


def chemical_langevin(rng, units):
    """Births and crowded deaths, each with a noise of its own. The population can die out."""
    b, size = between(rng, 0.2, 0.8), between(rng, 8, 60)
    d, top = b * rng.uniform(0.3, 0.7), 1 + 10 / size**0.5
    dx = "(b*x - d*x - (b - d)*x^2/X)/H*dt + sqrt(b*x*X/(n*H))*dV"
    dx += " - sqrt((d*x*X + (b - d)*x^2)/(n*H))*dW"

    def variance(x):
        return ((b + d) * x + (b - d) * x**2) / size * (1 - (x / top) ** 30)

    params, span, r = {"b": b, "d": d, "n": size}, (0, top), between(rng, 0.3, 0.8)
    return diffusion(
        rng, units, dx, params, span, lambda x: (b - d) * x * (1 - x), variance, 0.5, r
    )


def double_well(rng, units):
    k, sigma, r = between(rng, 0.3, 1.5), between(rng, 0.3, 1), between(rng, 0.4, 1.2)
    dx, params = "k*(x - x^3/X^2)/H*dt + sigma*X/sqrt(H)*dV", {"k": k, "sigma": sigma}

    def variance(x):
        return sigma**2 * (1 - (x / 4.5) ** 30)

    span, start = (-4.5, 4.5), rng.uniform(-1, 1)
    return diffusion(rng, units, dx, params, span, lambda x: k * (x - x**3), variance, start, r)


def rates_of_zero(rng, units):
    """Channels that open and shut. No more can open when all are open, and then none is counted."""
    times, n = row_times(rng), int(rng.integers(1, 6))
    opens, shuts, glow = between(rng, 0.1, 1), between(rng, 0.1, 1), between(rng, 0.5, 3)
    nodes = np.arange(n + 1.0)
    generator = np.diag(opens * (n - nodes[:-1]), 1) + np.diag(shuts * nodes[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    flows, x, counts = [linalg.expm(generator * gap) for gap in np.diff(times)], 0, []
    for flow in flows:
        x = rng.choice(n + 1, p=flow[x].clip(0) / flow[x].clip(0).sum())
        counts.append(rng.poisson(glow * (n - x)))
    model = {
        "params": {"a": opens, "b": shuts, "c": glow, "n": n},
        "jumps": {"U": "a*(n - x/X)/H", "D": "b*x/X/H"},
        "signal": {"dx": "X*dU - X*dD"},
        "samples": {"z": "poisson(c*n - c*x/X)"},
        "initial": {"x": 0},
    }
    steps = zip(flows, stats.poisson.pmf(np.c_[counts], glow * (n - nodes)), strict=True)
    answer = oracles.on_nodes(nodes, np.eye(n + 1)[0], steps)
    return trial(units, model, times, counts, answer, is_density=False)


def rare_jump(rng, units):
    """A wandering level with shifts at any hazard. One record in five has a shift regardless."""
    times, hazard = row_times(rng), between(rng, 1e-9, 0.3)
    sigma, size, r = between(rng, 0.1, 0.3), between(rng, 1, 3), between(rng, 0.6, 1.2)
    gaps = np.diff(times)
    shifts = rng.poisson(hazard * gaps)
    shifts[rng.integers(len(gaps))] += rng.random() < 0.2
    levels = np.cumsum(rng.normal(0, (sigma**2 * gaps + size**2 * shifts) ** 0.5))
    readings = rng.normal(levels, r)
    nodes = 0.03 * np.arange(
        min(readings.min(), 0) // 0.03 - 400, max(readings.max(), 0) // 0.03 + 400
    )
    counts = np.arange(12)[:, None]

    def transition(gap):
        moves = stats.norm.pdf(nodes - nodes[0], 0, (sigma**2 * gap + size**2 * counts) ** 0.5)
        return linalg.toeplitz(
            0.03 * np.sum(stats.poisson.pmf(counts, hazard * gap) * moves, axis=0)
        )

    model = {
        "params": {"h": hazard, "sigma": sigma, "size": size, "r": r},
        "noises": ["V"],
        "jumps": {"N": "h/H"},
        "signal": {"dx": "sigma*X/sqrt(H)*dV + normal(0, size*X)*dN"},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": 0},
    }
    steps = zip(map(transition, gaps), stats.norm.pdf(np.c_[readings], nodes, r), strict=True)
    return trial(units, model, times, readings, oracles.on_nodes(nodes, 1.0 * (nodes == 0), steps))


KINDS = (
    *(cycle, repeating_switch, pulse, stiff_stretch, tracking),
    *(square_root, wright_fisher, chemical_langevin, double_well, rates_of_zero, rare_jump),
)
