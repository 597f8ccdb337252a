"""Maximum likelihood, from the ends of the searches to standard errors and intervals."""

import math

import numpy as np

from zakai.estimate import Array
from zakai.fitted import Fitted
from zakai.plans.fits import edges, profiles
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.profile_points import VARIANCE
from zakai.plans.fits.profile_walk import Top
from zakai.plans.fits.refinement import ESTIMATE_GOAL, Peak, located, sharpened, steadied
from zakai.plans.fits.rivals import distinct_peaks, judge_rivals
from zakai.plans.fits.search import search
from zakai.tasks.requests import Plan, together

ATTEMPTS = 3  # a profile may find a higher maximum, and then all is done again from there
ON_A_RIDGE = 0.1  # a flat direction's share in a parameter


def maximise(objective: Objective, fitted: Fitted, first: dict[str, float]) -> Plan[None]:
    """Fills `fitted` in. A parameter that does nothing goes back to its `first` value."""
    idle = yield from edges.idle(objective, objective.space.point(fitted.estimate))
    if idle:
        fitted.warnings.append(
            f"The likelihood does not depend on {_and(idle)}. Take it out of fit.params, or "
            f"check the model."
        )
        objective = objective.over(objective.space.holding({name: first[name] for name in idle}))
        fitted.estimate |= objective.space.held
    if not objective.space.free:
        return
    objective.account.tell("refining the maximum")
    peaks = yield from distinct_peaks(objective, fitted)
    fitted.estimate |= objective.space.values(peaks[0].point)
    objective, peak = yield from steadied(objective, peaks[0])
    peaks[0] = peak
    for _ in range(ATTEMPTS):
        inner, peak, bounds = yield from _inside_its_bounds(objective, peak, fitted)
        _take_errors(inner, peak, fitted)
        objective.account.tell("profiling")
        higher = yield from _profile(objective, peak, bounds, fitted)
        if higher is None:
            break
        objective, point = higher
        found = yield from search(objective, point, spread=0.1)
        peak = yield from located(objective, objective.space.point(found.values))
        peaks = [
            peak,
            *(
                old
                for old in peaks
                if np.linalg.norm(np.linalg.solve(old.shape, old.point - peak.point)) > 5
            ),
        ]
    else:
        fitted.warnings.append(
            "The profiles keep finding higher likelihoods, so this is no maximum. Start from "
            "the estimate, and raise fit.starts."
        )
    _judge(inner, peak, bounds, fitted)
    if not peak.flat.size:  # the points of a curved ridge would pass for maxima
        judge_rivals(objective, peaks, fitted)


def _inside_its_bounds(
    objective: Objective, peak: Peak, fitted: Fitted
) -> Plan[tuple[Objective, Peak, dict[str, float]]]:
    """The sharpened peak over the parameters that are on no bound, and the bounds of the others."""
    bounds: dict[str, float] = {}
    sharp = False
    while True:
        fitted.estimate |= objective.space.values(peak.point)
        found = yield from edges.on_a_bound(objective, peak.point)
        if not found and sharp:
            return objective, peak, bounds
        if found:
            bounds |= {name: bound for name, (bound, _) in found.items()}
            objective = objective.over(
                objective.space.holding({name: value for name, (_, value) in found.items()})
            )
            fitted.estimate |= objective.space.held
            if not objective.space.free:
                (height,), _ = yield from objective.within([np.zeros(0)], VARIANCE / 4)
                none = np.zeros((0, 0))
                return (
                    objective,
                    Peak(np.zeros(0), height, none, 1, none, none, none, 0, True),
                    bounds,
                )
            peak = yield from located(objective, objective.space.point(fitted.estimate))
        else:
            peak = yield from sharpened(objective, peak)
        sharp = not found


def _on_a_ridge(objective: Objective, peak: Peak) -> list[str]:
    shares = np.abs(peak.flat) / objective.space.widest[:, None]
    shares = (shares / shares.max(axis=0, initial=0)).max(axis=1, initial=0)
    return [
        p.name for p, share in zip(objective.space.free, shares, strict=True) if share > ON_A_RIDGE
    ]


@np.errstate(all="ignore")
def _take_errors(objective: Objective, peak: Peak, fitted: Fitted) -> None:
    """By the delta method, from the coordinates to the parameters."""
    free, ridge = objective.space.free, _on_a_ridge(objective, peak)
    errors = np.sqrt(np.diag(peak.cov))
    fitted.standard_error, fitted.monte_carlo_error, fitted.correlation = {}, {}, {}
    known = [(i, parameter) for i, parameter in enumerate(free) if parameter.name not in ridge]
    for i, parameter in known:
        name, slope = parameter.name, parameter.slope(fitted.estimate[parameter.name])
        fitted.standard_error[name] = slope * errors[i]
        fitted.monte_carlo_error[name] = slope * math.sqrt(peak.noise_cov[i, i]) * objective.noisy
        for j, other in known:
            fitted.correlation[name, other.name] = peak.cov[i, j] / (errors[i] * errors[j])


def _top(objective: Objective, peak: Peak, bounds: dict[str, float], fitted: Fitted) -> Plan[Top]:
    """The peak in all the coordinates, those that are held at their `bounds` included."""
    space = objective.space
    cov = np.diag(space.widest**2)
    moving = [i for i, parameter in enumerate(space.free) if parameter.name not in bounds]
    cov[np.ix_(moving, moving)] = peak.shape @ peak.shape.T
    held = {
        index: -1 if bounds[parameter.name] == parameter.low else 1
        for index, parameter in enumerate(space.free)
        if parameter.name in bounds
    }
    point = space.point(fitted.estimate)
    ways_in = yield from together(*(edges.way_in(objective, point, *each) for each in held.items()))
    return Top(point, peak.height, cov, peak.radius, held, dict(zip(held, ways_in, strict=True)))


def _profile(
    objective: Objective, peak: Peak, bounds: dict[str, float], fitted: Fitted
) -> Plan[tuple[Objective, Array] | None]:
    """Takes every parameter's profile and interval. If it met a higher point, it returns that, with
    the objective that could measure it."""
    free, errors = objective.space.free, fitted.standard_error
    shares = [
        fitted.monte_carlo_error[p.name] / errors[p.name] if errors.get(p.name) else 0 for p in free
    ]
    top = yield from _top(objective, peak, bounds, fitted)
    walks = yield from profiles.walked(objective, top, [*map(profiles.cutoff, shares)])
    for index, parameter in enumerate(free):
        name, (below, above) = parameter.name, walks[2 * index : 2 * index + 2]
        points = [*below.points[:0:-1], *above.points]
        fitted.profiles[name] = np.array(
            [(parameter.value(p.place[index]), p.height) for p in points]
        )
        fitted.lower[name], fitted.upper[name] = (
            bound if (end := walk.end()) is None else parameter.value(walk.coordinate(end))
            for walk, bound in ((below, parameter.low), (above, parameter.high))
        )
    margin = 3 * math.sqrt(VARIANCE) if objective.noisy else 0.01 + 5 * objective.likelihood.error
    surely, walk, point = max(
        ((p.height - 3 * math.sqrt(p.variance), w, p) for w in walks for p in w.points),
        key=lambda each: each[0],
    )
    if surely > peak.height + margin:
        return walk.maximiser.objective, point.place
    if lost := [free[walk.index].name for walk in walks if walk.is_lost]:
        fitted.notes.append(
            "The filters grow too noisy, or need too many steps, to find an end of the interval of "
            f"{_and([*dict.fromkeys(lost)])}, so it is left open, and may be too wide. Narrower "
            "bounds or priors would settle it."
        )
    return None


def _judge(objective: Objective, peak: Peak, bounds: dict[str, float], fitted: Fitted) -> None:
    for name, bound in bounds.items():
        where = f"at its bound, {bound:g}" if math.isfinite(bound) else "as it grows without bound"
        fitted.warnings.append(
            f"The likelihood is highest for {name} {where}. It has no standard error there, and "
            "those of the others take it as known; use the intervals. Widen its bounds, or "
            "take it out of fit.params."
        )
    if ridge := _on_a_ridge(objective, peak):
        fitted.warnings.append(
            f"The likelihood has a ridge: it is flat along a change in {_and(ridge)}, so the "
            "record doesn't settle that. Take one of them out of fit.params, or use priors."
        )
    elif not peak.settled:
        fitted.warnings.append(
            "The likelihood is not smooth or not quadratic near the estimate, so that and its "
            "standard errors are rough. Use the intervals, or priors."
        )
    elif peak.excess > 0.1 / ESTIMATE_GOAL:
        fitted.warnings.append(
            "The likelihood is too noisy for the estimates and their standard errors to be "
            "precise. Check that the model explains the record, or use priors."
        )
    unbounded = [
        p.name
        for p in objective.space.free
        if p.name not in ridge and (fitted.lower[p.name] == p.low or fitted.upper[p.name] == p.high)
    ]
    if unbounded:
        fitted.notes.append(
            f"For {_and(unbounded)}, the interval reaches a bound. The likelihood is then far from "
            "quadratic, and every standard error may be a poor guide. Quote the intervals."
        )


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
