"""Sorts the ends of the searches into maxima, and picks the highest."""

import numpy as np

from zakai.estimate import Array
from zakai.fitted import Fitted, listed
from zakai.plans.fits.objective import Objective
from zakai.plans.fits.profiles import NORMAL_CUTOFF
from zakai.plans.fits.refinement import Peak, located
from zakai.tasks.requests import Plan

MOST_RIVALS = 3
VARIANCE = 0.1


def distinct_peaks(objective: Objective, fitted: Fitted) -> Plan[list[Peak]]:
    """The maxima near which searches ended, the highest first. Marks the starts that found it."""
    ends = [objective.space.point(start.values) for start in fitted.starts]
    heights, _ = yield from objective.within(ends, VARIANCE)
    short = 3 + len(objective.space) if fitted.starts[0].noisy else 0.1
    peaks: list[Peak] = []
    reached: dict[int, Peak] = {}
    for place in np.argsort(-heights):
        fitted.starts[place].height = height = heights[place]
        if peaks and height < peaks[0].height - short - 3:
            continue
        home = yield from _on_the_same_hill(objective, peaks, ends[place], height)
        if home is None and len(peaks) <= MOST_RIVALS:
            peak = yield from located(objective, ends[place])
            home = yield from _on_the_same_hill(objective, peaks, peak.point, peak.height)
            if home is None:
                peaks.append(home := peak)
        if home is not None and height > home.height - short:
            reached[place] = home
    peaks.sort(key=lambda peak: -peak.height)
    for place, home in reached.items():
        fitted.starts[place].agrees = home is peaks[0]
    return peaks


def judge_rivals(objective: Objective, peaks: list[Peak], fitted: Fitted) -> None:
    """Warns of another maximum that the intervals should hold, and tells of starts that differ."""
    best, *others = peaks

    def is_covered(rival: Peak) -> bool:
        """A plateau toward a bound is no maximum, and the profiles have already gone over it."""
        values = objective.space.values(rival.point).items()
        inside = (fitted.lower.get(k, v) <= v <= fitted.upper.get(k, v) for k, v in values)
        return bool(rival.flat.size) and all(inside)

    for rival in [rival for rival in others if not is_covered(rival)][:1]:
        if (gap := best.height - rival.height) < NORMAL_CUTOFF**2 / 2 + 0.3:
            fitted.warnings.append(
                f"There are several maxima: another is within {max(gap, 0.1):.2g} log units, at "
                f"{listed(objective.space.values(rival.point))}. The standard errors describe only "
                "one. Choose between them by the bounds in fit.params."
            )
            return
    if strays := sum(not start.agrees for start in fitted.starts):
        fitted.notes.append(
            f"{strays} of the {len(fitted.starts)} starts ended lower, at other maxima or on a "
            "plateau. To be surer that this is the highest, raise fit.starts."
        )


def _on_the_same_hill(
    objective: Objective, peaks: list[Peak], point: Array, height: float
) -> Plan[Peak | None]:
    """The first of the peaks from which no valley parts the point."""
    for peak in peaks:
        if np.linalg.norm(np.linalg.solve(peak.shape, point - peak.point)) < 1:
            return peak
        between = [point + share * (peak.point - point) for share in (0.1, 0.3, 0.5, 0.7)]
        values, _ = yield from objective.within(between, VARIANCE)
        if values.min() > min(height, peak.height) - (1.5 if objective.noisy else 0.01):
            return peak
    return None
