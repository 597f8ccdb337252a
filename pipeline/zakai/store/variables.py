"""Every stored variable, declared once. The writer and the manual's tables both read this."""

from dataclasses import dataclass

GRID = "gridded states"  # stands for one dimension for each, named after the state
ROOT, OBSERVATIONS, STUDY, RUNS = "", "observations", "study", "runs"
FILTERED, SMOOTHED = "filtered", "smoothed"
GRIDS, RECORDS = "grids", "records"
FIT, PROFILE, POSTERIOR = OF_A_FIT = "fit", "profile", "posterior"


@dataclass(frozen=True)
class Variable:
    """A stored variable's dimensions, and its meaning as the manual gives it."""

    dimensions: tuple[str, ...]
    meaning: str
    # Release 1.0 lacked it. It then gives way to a user's state, column or swept key of the same
    # name, and is stored with an underscore at its end.
    later: bool = False


def _with_error(name: str, dimensions: tuple[str, ...], meaning: str) -> dict[str, Variable]:
    return {
        name: Variable(dimensions, meaning),
        f"{name}_error": Variable(dimensions, f"the error of {name}"),
    }


_BY_SOLVER = ("solver", "time")
_BY_LEVEL = ("metric", "level")
_MOMENTS = {
    **_with_error("posterior_mean", (*_BY_SOLVER, "state"), "the conditional mean"),
    **_with_error("posterior_cov", (*_BY_SOLVER, "state", "state2"), "the conditional covariance"),
}
VARIABLES: dict[str, dict[str, Variable]] = {
    ROOT: {
        "unnormalized_density": Variable(
            (*_BY_SOLVER, GRID), "cell averages; times exp(log_scale) it is Zakai's Φ"
        ),
        "log_scale": Variable(("time",), "0, unless float64 would overflow or underflow"),
        **_with_error("density", (*_BY_SOLVER, GRID), "cell averages of the conditional density"),
        **_with_error("log_mass", _BY_SOLVER, "the log of Φ's integral: the log likelihood"),
        **_MOMENTS,
        **_with_error(
            "posterior_estimate",
            (*_BY_SOLVER, "estimate"),
            "the conditional mean of each of `estimates`",
        ),
        "reliable": Variable(
            ("solver",), "false where the stated errors may not cover the truth", later=True
        ),
        "ess": Variable(("time",), "the effective sample size of monte_carlo"),
        **_with_error(
            "posterior_mean_bias", ("state",), "what time.step adds to monte_carlo's final mean"
        ),
        **_with_error("log_mass_bias", (), "what time.step adds to monte_carlo's final log mass"),
        **_with_error(
            "point_density",
            ("time", "point"),
            "feynman_kac's Φ at each of `points`, over exp(log_scale)",
        ),
        "point_position": Variable(("point", "state"), "the `points`"),
        "picard_residual": Variable(
            ("iteration",), "the change that each iteration of picard made"
        ),
        "basin_f": Variable(
            ("time", "earlier_time", "state", "state2"), "f(t, s) of Basin's filter"
        ),
    },
    FILTERED: {
        **_MOMENTS,
        **_with_error("log_mass", _BY_SOLVER, "the log likelihood of the record up to that row"),
        "ess": Variable(("time",), "the effective sample size of monte_carlo"),
    },
    SMOOTHED: _MOMENTS,
    OBSERVATIONS: {
        "true_signal": Variable(
            ("record_time", "state"), "where the record was simulated or gave it"
        ),
        "date": Variable(("record_time",), "where the record's times were dates"),
        "innovation": Variable(
            ("record_time", "series"), "observed minus predicted, in standard deviations"
        ),
    },
    STUDY: {
        "error": Variable(_BY_LEVEL, "the root mean square error; for `step`, the bias"),
        "bias": Variable(_BY_LEVEL, "the part of it that the replicates share"),
        "spread": Variable(_BY_LEVEL, "the standard deviation over replicates"),
        "replicate_error": Variable((*_BY_LEVEL, "replicate"), "each replicate's error"),
        "fitted": Variable(_BY_LEVEL, "false for the levels that the fit leaves out"),
        "seconds": Variable(("level",), "the cost of one replicate on one core"),
        "level_size": Variable(("level",), "the paths, step, cell width or spacing"),
        **_with_error(
            "order", ("metric",), "the fitted order; NaN where `note` says why there is none"
        ),
        "constant": Variable(
            ("metric",), "error ≈ constant × level_size^order, or ^−order for paths"
        ),
        "note": Variable(("metric",), "what a reader of the order must know"),
        "expected_order": Variable((), "the order in theory"),
        "kind": Variable((), "the study's name"),
        "refined": Variable((), "what level_size is"),
        "reference": Variable((), "what the errors are measured from"),
        "pooled_error": Variable(_BY_LEVEL, "the root mean square of error over a sweep's seeds"),
        "pooled_fitted": Variable(_BY_LEVEL, "the levels in the fit of pooled_error"),
        **_with_error("pooled_order", ("metric",), "the order of pooled_error"),
        "pooled_constant": Variable(("metric",), "the constant of pooled_error"),
    },
    RUNS: {
        "status": Variable((), "complete, failed or unfinished"),
        "failure": Variable((), "the reason, for a run that failed"),
        "warnings": Variable((), "one on each line"),
        "chosen_scheme": Variable((), "as given, by default or by the tolerance"),
        "chosen_sampler": Variable((), "likewise"),
        "chosen_proposal": Variable((), "signal or guided", later=True),
        "chosen_step": Variable((), "likewise"),
        "chosen_batch_size": Variable((), "likewise"),
        "chosen_paths": Variable((), "likewise"),
        "paths_done": Variable((), "the paths in monte_carlo's estimate"),
        "path_steps": Variable((), "the steps that each took"),
        "path_seconds": Variable((), "their cost on one core"),
        "density_group": Variable((), "where the run's densities are, if not in the root"),
        "record_group": Variable((), "where its record is, if not in `observations`"),
    },
}


def _of_a_fit(meaning: str, *dimensions: str) -> Variable:
    return Variable(dimensions, meaning, later=True)


VARIABLES[FIT] = {
    "estimate": _of_a_fit("the maximum; with priors, the posterior mean", "param"),
    "standard_error": _of_a_fit("from the curvature; with priors, the posterior's sd", "param"),
    "lower": _of_a_fit("the 95% interval's lower end, by the profile or the posterior", "param"),
    "upper": _of_a_fit("its upper end", "param"),
    "monte_carlo_error": _of_a_fit("the sd of estimate over seeds", "param"),
    "correlation": _of_a_fit("of the estimates, or in the posterior", "param", "param2"),
    "log_likelihood": _of_a_fit("at the estimate, computed afresh"),
    "log_likelihood_error": _of_a_fit("the error of log_likelihood"),
    "aic": _of_a_fit("2 × parameters − 2 × log_likelihood; NaN with priors"),
    "reliable": _of_a_fit("false where these figures can't be used as they stand"),
    "r_hat": _of_a_fit("with priors: rank-normalised split R-hat", "param"),
    "ess_bulk": _of_a_fit("with priors: the chains' effective sample size", "param"),
    "ess_tail": _of_a_fit("likewise, for their 5% and 95% quantiles", "param"),
    "start_estimate": _of_a_fit("where each search ended", "start", "param"),
    "start_height": _of_a_fit("the log likelihood there, plus any log prior", "start"),
    "start_agrees": _of_a_fit("whether it found the best maximum", "start"),
    "start_trace": _of_a_fit("that height along each search", "start", "search_step"),
    "likelihood_solver": _of_a_fit("the solver whose likelihood was used"),
    "evaluations": _of_a_fit("how many likelihoods it took"),
    "budget_spent": _of_a_fit("their estimated seconds on one core"),
}
VARIABLES[PROFILE] = {
    "value": _of_a_fit("of the parameter, ascending; NaN pads them", "param", "point"),
    "log_likelihood": _of_a_fit("the highest with the parameter at that value", "param", "point"),
}


def names_in(group: str) -> set[str]:
    """The variables and dimensions of a group that a user's names must keep clear of."""
    declared = {name: variable for name, variable in VARIABLES[group].items() if not variable.later}
    return {*declared, *(name for variable in declared.values() for name in variable.dimensions)}
