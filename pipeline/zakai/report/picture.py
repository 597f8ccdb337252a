"""The one picture that a run leaves beside its store."""

import sys

from matplotlib.figure import Figure

from zakai.report import fit_panels, numbers, posterior_panels, study_panels, style
from zakai.store.location import Location, reason
from zakai.store.read import Results, RunResults


def save_picture(results: Results, target: Location) -> str | None:
    """Of a sweep, its first run that has estimates. Returns where it went, if anywhere."""
    run = results.first_with_estimates()
    if run is None or not (states := numbers.gridded(run.results)):
        return None
    with style.styled():
        by_series = results.series and len(results.dimensions) == 1
        if run.fit is not None and run.profile is not None:
            figure = fit_panels.profiles(run.fit, run.profile)
        elif run.posterior is not None:
            figure = fit_panels.chains(run.posterior)
        elif by_series:
            figure = posterior_panels.each_series(results)
        else:
            figure = _one_run(results, run, states[0])
        if run.fit is not None and not run.fit.reliable:
            figure.supxlabel("The fit is not reliable: see its warnings.", color=style.RED)
        content = style.rendered(figure, "png")
    try:
        target.write("", content)
    except OSError as error:
        print(f"zakai: the picture can't be written: {reason(error)}", file=sys.stderr)
        return None
    return target.url


def _one_run(results: Results, run: RunResults, state: str) -> Figure:
    figure, axes = style.panels(
        2 + (run.study is not None or bool(results.dimensions)), size=(3.9, 3.1)
    )
    if run.results.sizes["state"] > posterior_panels.MOST_PANELS:
        posterior_panels.all_states(axes[0], axes[1], run.results)
    else:
        posterior_panels.density_over_time(axes[0], run, state)
        posterior_panels.final_densities(axes[1], run.results, state)
    if run.study is not None:
        study_panels.convergence(axes[2], run.study, "pooled_" * ("pooled_order" in run.study))
    elif results.dimensions:
        study_panels.likelihood_against_key(
            axes[2], results.final(), results.dimensions[0], results.series
        )
    if run.swept:
        figure.suptitle(style.text(numbers.described(run.swept)), x=0.01, ha="left", fontsize=9)
    return figure
