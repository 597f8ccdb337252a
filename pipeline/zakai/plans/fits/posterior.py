"""Samples the posterior by several chains, which adapt to it together and then run until they
agree."""

import contextlib
import dataclasses
import math

import numpy as np

from zakai.estimate import Array
from zakai.fitted import Fitted
from zakai.inference.metropolis import Moves
from zakai.plans.fits.objective import BudgetSpent, Objective
from zakai.plans.fits.rivals import distinct_peaks
from zakai.tasks import fitting
from zakai.tasks.requests import Call, Plan, ask

VARIANCE = 1.0  # of the log likelihood; Doucet et al. (2015) find 1 to 3 best
WARM_UP_ROUNDS = 4
STRETCH, STRETCH_SECONDS = 250, 30  # the most steps of one task, and its longest time
MOST_DRAWS = 100_000  # of a chain
# Vehtari et al. (2021) ask for the last two. The first makes the means good to 0.03 sd.
GOAL_ESS, LEAST_ESS, MOST_R_HAT = 1000, 400, 1.01


class _Chains:
    """The chains' present states, and their way of taking more steps."""

    def __init__(self, objective: Objective, points: list[Array]) -> None:
        self._objective, self._paths = objective, objective.paths_for(VARIANCE)
        self._states: list[tuple[list[float], float | None]] = [(p.tolist(), None) for p in points]

    def tune_paths(self, centre: Array) -> Plan[None]:
        yield from self._objective.measure_noise(centre, VARIANCE / 2)
        # Half the variance at the centre leaves room for the tails, where filters are noisier.
        self._paths = self._objective.paths_for(VARIANCE / 2)
        self._states = [(point, None) for point, _ in self._states]

    def steps(self, moves: Moves, count: int) -> Plan[dict[str, Array]]:
        """Each array is over (chain, step)."""
        objective, parts = self._objective, []
        seconds = objective.likelihood.seconds(self._paths)
        longest = int(np.clip(STRETCH_SECONDS / seconds, 5, STRETCH))
        for length in np.diff([*range(0, count, longest), count]).tolist():
            calls = [
                Call(
                    fitting.chain,
                    objective.target,
                    (
                        moves,
                        state,
                        self._paths,
                        objective.account.spend(length + 1, seconds),
                        length,
                    ),
                )
                for state in self._states
            ]
            parts.append(found := (yield from ask(*calls)))
            self._states = [(own["points"][-1].tolist(), float(own["values"][-1])) for own in found]
        return {
            name: np.concatenate([[own[name] for own in part] for part in parts], axis=1)
            for name in parts[0][0]
        }


def sample(objective: Objective, fitted: Fitted) -> Plan[None]:
    """Fills `fitted` in with the draws, and with the figures that they give."""
    account, dimensions = objective.account, len(objective.space)
    peaks = yield from distinct_peaks(objective, fitted)
    peaks = [peak for peak in peaks if peak.height > peaks[0].height - 5 - dimensions]
    fitted.estimate |= objective.space.values(peaks[0].point)
    # Spread over every mode and wider than each, so that R-hat can tell if they don't mix.
    homes = [peaks[chain % len(peaks)] for chain in range(max(len(fitted.starts), len(peaks), 2))]
    chains = _Chains(
        objective,
        [p.point + 1.5 * p.shape @ account.rng.standard_normal(dimensions) for p in homes],
    )
    walk = 2.38 / math.sqrt(dimensions)
    moves = Moves(peaks[0].point.tolist(), peaks[0].shape.tolist(), walk, 0.5 * (len(peaks) == 1))
    account.tell("warming the chains up")
    for _ in range(WARM_UP_ROUNDS):
        moves = _adapted(moves, (yield from chains.steps(moves, 40 + 20 * dimensions)))
    yield from chains.tune_paths(np.array(moves.centre))
    yield from chains.steps(moves, 30)

    draws, more = np.zeros((len(homes), 0, dimensions)), STRETCH
    with contextlib.suppress(BudgetSpent):
        while more:
            account.tell(f"sampling, {draws.shape[1]:,} draws a chain")
            for _ in range(more // STRETCH):
                draws = np.concatenate(
                    [draws, (yield from chains.steps(moves, STRETCH))["points"]], axis=1
                )
            _summarise(objective, draws, fitted)
            more = _further_draws(fitted, draws.shape[1])
    if not draws.size:
        raise BudgetSpent
    _summarise(objective, draws, fitted)
    _judge(fitted, spent=bool(more))


def _adapted(moves: Moves, steps: dict[str, Array]) -> Moves:
    """Shaped like the draws of all the chains, as far as there are enough of them to tell."""
    root, accepted, fresh = np.array(moves.root), steps["accepted"] > 0, steps["independent"] > 0
    points = steps["points"][:, accepted.shape[1] // 4 :].reshape(-1, len(root))
    trust = accepted.sum() / (accepted.sum() + 10 * len(root) ** 1.5)
    cov = trust * np.atleast_2d(np.cov(points.T)) + (1 - trust) * root @ root.T
    centre = trust * points.mean(axis=0) + (1 - trust) * np.array(moves.centre)
    walked, drawn = (np.sum(accepted & kind) / max(kind.sum(), 1) for kind in (~fresh, fresh))
    return dataclasses.replace(
        moves,
        centre=centre.tolist(),
        root=np.linalg.cholesky(cov).tolist(),
        walk=moves.walk * float(np.clip(walked / 0.2, 0.3, 1.5)) ** 0.5,
        independent=float(np.clip(3 * drawn, 0.2, 0.85)),
    )


def _summarise(objective: Objective, points: Array, fitted: Fitted) -> None:
    from arviz_stats.base import array_stats

    for index, parameter in enumerate(objective.space.free):
        name = parameter.name
        fitted.draws[name] = draws = np.vectorize(parameter.value)(points[..., index])
        fitted.estimate[name], fitted.standard_error[name] = float(draws.mean()), float(draws.std())
        fitted.lower[name], fitted.upper[name] = np.quantile(draws, [0.025, 0.975])
        with np.errstate(all="ignore"):
            # ArviZ takes a tiny range for none. A power of two keeps the ties that it ranks.
            unit = 2.0 ** math.frexp(draws.std())[1]
            scores = draws / unit
            fitted.monte_carlo_error[name] = float(array_stats.mcse(scores) * unit)
            found = {
                "r_hat": array_stats.rhat(scores),
                "ess_bulk": array_stats.ess(scores),
                "ess_tail": array_stats.ess(scores, method="tail", prob=(0.05, 0.95)),
            }
        for kind, value in found.items():
            fitted.diagnostics.setdefault(kind, {})[name] = float(value)
    names = list(fitted.draws)
    with np.errstate(all="ignore"):
        matrix = np.atleast_2d(np.corrcoef([draws.ravel() for draws in fitted.draws.values()]))
    fitted.correlation = {(names[i], names[j]): value for (i, j), value in np.ndenumerate(matrix)}


def _worst(fitted: Fitted) -> tuple[float, float, float]:
    r_hat, bulk, tail = (np.array([*each.values()]) for each in fitted.diagnostics.values())
    return np.nan_to_num(r_hat, nan=9).max(), np.nan_to_num(bulk).min(), np.nan_to_num(tail).min()


def _further_draws(fitted: Fitted, drawn: int) -> int:
    """None once the chains are good, or plainly never will be."""
    r_hat, bulk, tail = _worst(fitted)
    lack = max(GOAL_ESS / (bulk + 1e-9), LEAST_ESS / (tail + 1e-9), 1.3 * (r_hat > MOST_R_HAT))
    if lack <= 1 or drawn >= MOST_DRAWS or (r_hat > 1.3 and drawn >= 4000):
        return 0
    return STRETCH * math.ceil(drawn * min(lack - 1, 1) / STRETCH)


def _judge(fitted: Fitted, spent: bool) -> None:
    r_hat, bulk, tail = _worst(fitted)
    if r_hat > MOST_R_HAT or min(bulk, tail) < LEAST_ESS:
        remedy = (
            "fit.budget ran out: raise it"
            if spent
            else "The posterior has several modes or a narrow ridge: use priors that choose one"
        )
        fitted.warnings.append(
            f"The chains have not mixed: R-hat is up to {r_hat:.3f}, and the effective sample "
            f"size down to {min(bulk, tail):.0f}. {remedy}."
        )
