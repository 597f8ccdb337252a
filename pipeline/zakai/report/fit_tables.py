"""A fit's figures as rows of text, which the terminal and the page both show."""

import math

import xarray as xr

from zakai.report.numbers import plus_minus


def estimate_rows(fit: xr.Dataset) -> list[list[str]]:
    """A header, and a row for each parameter."""
    sampled = "r_hat" in fit and bool(fit.r_hat.notnull().any())
    header = [
        "",
        "mean ± sd" if sampled else "estimate ± standard error",
        "95% interval",
        "Monte Carlo error",
    ]
    rows = [header + ["R-hat", "ESS"] * sampled]
    for name in fit.param.values:
        one = fit.sel(param=name)
        error, noise = float(one.standard_error), float(one.monte_carlo_error)
        ends = (
            _to_suit(float(end), max(error, abs(float(end - one.estimate)) / 30))
            for end in (one.lower, one.upper)
        )
        rows.append(
            [
                str(name),
                _to_suit(float(one.estimate), error)
                + (f" ± {_to_suit(error, error)}" if error > 0 else ""),
                " to ".join(ends) if one.lower.notnull() else "–",
                f"{float(f'{noise:.1g}'):g}" if math.isfinite(noise) else "–",
                *([f"{float(one.r_hat):.3f}", f"{float(one.ess_bulk):,.0f}"] if sampled else []),
            ]
        )
    return rows


def summary(fit: xr.Dataset) -> list[str]:
    """The sentences that go under the table."""
    found = plus_minus(float(fit.log_likelihood), float(fit.log_likelihood_error))
    lines = [
        f"log likelihood by {fit.likelihood_solver.item()}: {found}"
        + f"; AIC {float(fit.aic):.2f}" * bool(fit.aic.notnull())
    ]
    if "start_height" in fit and (starts := int(fit.start_height.count())):
        lines.append(
            f"{int(fit.start_agrees.sum())} of {starts} starts agree; "
            f"{int(fit.evaluations):,} likelihoods"
        )
    return [*lines, f"the fit is reliable: {verdict(fit)}"]


def verdict(fit: xr.Dataset) -> str:
    return "yes" if fit.reliable else "NO"


def profile_rows(fit: xr.Dataset, profile: xr.Dataset) -> list[list[str]]:
    """For each parameter, its values with the profile's drop at each."""
    rows = []
    for name in profile.param.values:
        one, error = (
            profile.sel(param=name).dropna("point"),
            float(fit.standard_error.sel(param=name)),
        )
        drops = (one.log_likelihood - one.log_likelihood.max()).values
        pairs = zip(one.value.values, drops, strict=True)
        rows.append(
            [str(name), "  ".join(f"{_to_suit(v, error)}: {drop:.2f}" for v, drop in pairs)]
        )
    return rows


def _to_suit(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not (error > 0 and math.isfinite(value) and value):
        return f"{value:.4g}"
    last, first = math.floor(math.log10(error)) - 1, math.floor(math.log10(abs(value)))
    if -7 <= last <= 4 and first >= last:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{max(first - last + 1, 2)}g}"
