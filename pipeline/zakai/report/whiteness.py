"""Whether innovations look like white noise, as they do when the model fits the record."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from zakai.estimate import Array
from zakai.report import style
from zakai.report.posterior_panels import sparse

FEWEST = 10
FALSE_ALARMS = 0.01  # for a series' three tests together


@dataclass(frozen=True)
class Whiteness:
    """The mean, spread and autocorrelations of one series' innovations."""

    count: int
    mean: float
    sd: float
    correlations: Array  # from lag 1
    faults: tuple[str, ...]

    @property
    def verdict(self) -> str:
        if self.count < FEWEST:
            return "too few to judge"
        return (
            f"not white noise: {'; '.join(self.faults)}"
            if self.faults
            else "looks like white noise"
        )


def whiteness(innovations: Array) -> Whiteness:
    """Tests for a mean of 0, a variance of 1, and no autocorrelation (Ljung and Box)."""
    values = innovations[np.isfinite(innovations)]
    count = len(values)
    if count < FEWEST or not values.std():
        return Whiteness(count, math.nan, math.nan, np.empty(0), ("they are constant",))
    centred, lags = values - values.mean(), np.arange(1, min(20, count // 5) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    squares = values @ values
    # Heavy tails leave fewer degrees of freedom in the sum of squares.
    freedom = 2 * count / max(np.var(values**2) / np.mean(values**2) ** 2, 2)
    below = special.chdtr(freedom, freedom * squares / count)
    chances = {
        "their mean is not 0": math.erfc(abs(values.sum()) / math.sqrt(2 * squares)),
        f"they are too {'large' if squares > count else 'small'}": 2 * min(below, 1 - below),
        "they are correlated": special.chdtrc(
            len(lags), count * (count + 2) * np.sum(correlations**2 / (count - lags))
        ),
    }
    faults = tuple(f"{fault} (p = {p:.1g})" for fault, p in chances.items() if p < FALSE_ALARMS / 3)
    return Whiteness(count, values.mean(), values.std(ddof=1), correlations, faults)


def draw_innovations(series: Axes, lags: Axes, times: Array, innovations: Array, name: str) -> None:
    series.axhspan(-2, 2, color=style.SKY, alpha=0.2, lw=0)
    series.plot(*sparse(times, innovations), ".", markersize=3)
    series.set(xlabel="t", ylabel="standard deviations", title=f"Innovations of {style.text(name)}")
    found = whiteness(innovations)
    chance = 2 / math.sqrt(max(found.count, 1))
    lags.axhspan(-chance, chance, color=style.SKY, alpha=0.2, lw=0)
    lags.bar(np.arange(len(found.correlations)) + 1, found.correlations, width=0.4)
    lags.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    lags.set(xlabel="lag", title="Their autocorrelation")
