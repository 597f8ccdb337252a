"""Random models with inputs, doses, maps, counts, resets and bounds. See kinds.py."""

import dataclasses

import numpy as np
import oracles
from kinds import between, row_times, trial
from scipy import linalg, stats


def dosed(rng, units):
    """A drug with boluses, an infusion whose rate steps, and an assay of varying precision."""
    times, k, sigma, r = (
        row_times(rng),
        between(rng, 0.05, 2),
        between(rng, 0.2, 1),
        between(rng, 0.4, 1.5),
    )
    doses = rng.exponential(3, len(times)) * (rng.random(len(times)) < 0.3)
    infusion, doses[0] = rng.exponential(1, len(times)), 0
    decays = np.exp(-k * np.diff(times))
    offsets = infusion[:-1] * (1 - decays) / k + doses[1:]
    steps = list(zip(decays, offsets, sigma**2 * (1 - decays**2) / (2 * k), strict=True))
    model = {
        "params": {"k": k, "sigma": sigma, "r": r},
        "noises": ["V"],
        "inputs": {"dose": "jumps", "infusion": "held"},
        "signal": {"dx": "(infusion*X - k*x)/H*dt + sigma*X/sqrt(H)*dV + X*ddose"},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "normal(0.2*X, 0.5*X)"},
    }
    x, readings = rng.normal(0.2, 0.5), []
    for decay, offset, variance in steps:
        x = rng.normal(decay * x + offset, variance**0.5)
        readings.append(rng.normal(x, r))
    made = trial(units, model, times, readings, oracles.kalman(steps, readings, r, 0.2, 0.25))
    return dataclasses.replace(made, record=made.record.assign(dose=doses, infusion=infusion))


def _filtered_on(nodes, start, transition, law, rng):
    """A record of a Markov chain on the nodes, and its answer. `law` is that of a reading."""
    node, readings = rng.choice(len(nodes), p=start / start.sum()), []
    for _ in range(rng.integers(5, 31)):
        chances = np.maximum(transition[node], 0)
        node = rng.choice(len(nodes), p=chances / chances.sum())
        readings.append(law(nodes[node]).rvs(random_state=rng))
    density = getattr(law(nodes), "pmf" if hasattr(law(1).dist, "pmf") else "pdf")
    answer = oracles.on_nodes(nodes, start, ((transition, density(z)) for z in readings))
    return np.arange(len(readings) + 1), np.array(readings, float), answer


def chain_of_binomials(rng, units):
    """An infection that leaves no immunity, some of whose cases are reported."""
    size, beta, gamma, seen = (
        int(rng.integers(20, 120)),
        between(rng, 0.3, 2),
        between(rng, 0.1, 0.6),
        rng.uniform(0.2, 0.8),
    )
    nodes, transition = np.arange(size + 1), np.zeros((size + 1, size + 1))
    for i in nodes:
        staying = stats.binom.pmf(np.arange(i + 1), i, np.exp(-gamma))
        new = stats.binom.pmf(np.arange(size - i + 1), size - i, -np.expm1(-beta * i / size - 0.01))
        transition[i] = np.convolve(staying, new)
    start = stats.binom.pmf(nodes, size, 0.1)
    model = {
        "params": {"N": size, "b": beta, "g": gamma, "seen": seen},
        "signal": {"I(t + H)": "binomial(I, exp(-g)) + binomial(N - I, 1 - exp(-b*I/N - 0.01))"},
        "samples": {"z": "binomial(I, seen)"},
        "initial": {"I": "binomial(N, 0.1)"},
    }
    found = _filtered_on(nodes, start, transition, lambda i: stats.binom(i, seen), rng)
    return trial(dataclasses.replace(units, state=1.0), model, *found)


def ricker(rng, units):
    """Worked out on a grid in the logarithm."""
    rate, sigma, seen, size = (
        between(rng, 0.3, 2.2),
        between(rng, 0.15, 0.5),
        between(rng, 2, 20),
        between(rng, 2, 50),
    )
    logs = np.linspace(-22, 4, 2601)
    nodes, start = np.exp(logs), stats.norm.pdf(logs, 0, 0.5) * 0.01
    transition = stats.norm.pdf(logs, (logs + rate - nodes)[:, None], sigma) * 0.01
    model = {
        "params": {"rate": rate, "sigma": sigma, "seen": seen, "size": size},
        "signal": {"x(t + H)": "x*lognormal(rate - x/X, sigma)"},
        "samples": {"z": "negative_binomial(seen*x/X, size)"},
        "initial": {"x": "lognormal(log(X), 0.5)"},
    }
    found = _filtered_on(
        nodes, start, transition, lambda n: stats.nbinom(size, size / (size + seen * n)), rng
    )
    return trial(units, model, *found, doubt=1e-6, is_density=False)


def reflected(rng, units):
    """Brownian motion with a drift between two walls, by finite volumes, extrapolated."""
    drift, sigma, r = rng.uniform(-0.5, 0.5), between(rng, 0.2, 1), between(rng, 0.2, 1)

    def chain(cells):
        up, down = (sigma**2 / 8 * cells**2 + side * drift * cells / 4 for side in (1, -1))
        generator = np.eye(cells, k=1) * up + np.eye(cells, k=-1) * down
        transition = linalg.expm(generator - np.diag(generator.sum(axis=1)))
        return (2 * np.arange(cells) + 1) / cells, np.full(cells, 1 / cells), transition

    model = {
        "params": {"a": drift, "sigma": sigma, "r": r},
        "noises": ["V"],
        "signal": {"dx": "a*X/H*dt + sigma*X/sqrt(H)*dV"},
        "bounds": {"x": [0, "2*X"]},
        "samples": {"z": "normal(x, r*X)"},
        "initial": {"x": "uniform(0, 2*X)"},
    }
    times, readings, fine = _filtered_on(*chain(800), lambda x: stats.norm(x, r), rng)
    nodes, start, transition = chain(400)
    coarse = oracles.on_nodes(
        nodes, start, ((transition, stats.norm.pdf(z, nodes, r)) for z in readings)
    )
    return trial(units, model, times, readings, (4 * np.array(fine) - coarse) / 3, doubt=1e-6)


KINDS = (dosed, chain_of_binomials, ricker, reflected)
