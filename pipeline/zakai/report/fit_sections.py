"""The page's sections on a fit."""

from collections.abc import Iterator

from zakai.errors import InputError
from zakai.problem.problem import Problem
from zakai.report import fit_panels, fit_tables
from zakai.report.sections import Section, frame
from zakai.simulation.record import simulate_like
from zakai.store.read import Results
from zakai.store.variables import FIT, PROFILE

SIMULATIONS = 12


def fit_sections(results: Results, problem: Problem | None) -> Iterator[Section]:
    """`problem` is at the estimate, to simulate from."""
    run = results.run(results.first_index() or 0)
    if run.fit is None:
        return
    fit, columns = run.fit, ("estimate", "standard_error", "lower", "upper", "monte_carlo_error")
    data = frame(results.groups[FIT], *columns, "r_hat", "ess_bulk", "log_likelihood", "reliable")
    caption = ". ".join(line[0].upper() + line[1:] for line in fit_tables.summary(fit)) + "."
    yield Section("fit", "The fit", caption, rows=fit_tables.estimate_rows(fit), data=data)
    if run.profile is not None:
        caption = "The best likelihood with one parameter held. The band is its 95% interval."
        data = frame(results.groups[PROFILE], "value", "log_likelihood").dropna()
        yield Section(
            "profiles", "Profiles", caption, fit_panels.profiles(fit, run.profile), data=data
        )
    if run.posterior is not None:
        caption = "Chains that have mixed cover the same band."
        yield Section("chains", "The chains", caption, fit_panels.chains(run.posterior))
    if "start_trace" in fit and fit.start_trace.notnull().any():
        caption = "Starts that agree end at the same height."
        yield Section("searches", "The searches", caption, fit_panels.searches(fit))
    if fit.sizes["param"] > 1:
        caption = (
            "95% regions by the curvature. Crosses are where the searches ended."
            if run.posterior is None
            else "Draws from the posterior."
        )
        caption += f" The first {fit_panels.MOST_PAIRED} parameters are drawn." * (
            fit.sizes["param"] > fit_panels.MOST_PAIRED
        )
        yield Section("pairs", "Pairs of parameters", caption, fit_panels.pairs(fit, run.posterior))
    if problem is not None:
        title = "The record against the fitted model"
        try:
            simulated = [simulate_like(problem, seed) for seed in range(SIMULATIONS)]
        except InputError as error:
            yield Section("simulated", title, f"No record can be simulated: {error}")
        else:
            caption = "If the model fits, the record looks like one of its simulations."
            yield Section(
                "simulated",
                title,
                caption,
                fit_panels.against_simulations(problem.record, simulated),
            )
