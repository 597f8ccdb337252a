"""Results as text in a terminal."""

import json
import re
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from zakai.experiment import as_yaml
from zakai.model.vocabulary import map_step
from zakai.report import fit_tables, numbers
from zakai.store.read import Results, RunResults
from zakai.store.variables import FIT

MOST_RUNS, MOST_ROWS, MOST_MESSAGES = 12, 24, 8
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def print_results(results: Results, details: bool = False) -> None:
    """Prints the final figures of a run, or one line for each run of a sweep. A fit's `details`
    are its profiles and its starts."""
    attributes = results.root.attrs
    if results.dimensions:
        _print_sweep(results)
    else:
        _print_run(results.run())
    if FIT in results.groups:
        _print_fits(results, details)
    runs = results.groups["runs"]
    _print_some("failed", [reason for reason in dict.fromkeys(runs.failure.values.flat) if reason])
    _print_some("warning", attributes["warnings"].splitlines())


def print_places(results: Results, picture: str | None = None) -> None:
    if picture:
        _say(f"picture: {picture}")
    _say(f"store: {results.url}")


def print_experiment(results: Results, running: bool) -> None:
    """Prints a store's experiment, and how far it has got."""
    attributes, runs = results.root.attrs, results.groups["runs"]
    _say(experiment_text(results))
    status = attributes["status"]
    if status == "unfinished":
        status = "running" if running else "interrupted (run the same command to finish it)"
    progress = [f"{int((runs.status == 'complete').sum())} of {results.count} runs complete"]
    if "paths_done" in runs:
        done, planned = int(runs.paths_done.sum()), int(runs.chosen_paths.sum())
        progress.append(f"{done:,} of {planned:,} paths ({done / planned:.0%})")
    _say(f"status: {status}; {'; '.join(progress)}")
    _say(f"made by zakai {attributes['build']} on {attributes['cpu'] or 'no CPU yet'}\n")


def experiment_text(results: Results) -> str:
    """The resolved experiment as YAML, less the keys that are unset."""

    text = as_yaml(json.loads(results.root.attrs["experiment"]))
    swept = json.loads(results.root.attrs["sweep"])
    lines = (f"# swept: {key} = {_abridged(values)}\n" for key, values in swept.items())
    return text + "".join(lines)


def _abridged(values: list[Any]) -> str:
    shown = values if len(values) <= 8 else [*values[:3], "…", values[-1]]
    return ", ".join(map(str, shown))


def _print_run(run: RunResults) -> None:
    results = run.results
    if not numbers.solvers(results):
        _say(
            "No solver has an estimate yet."
            if run.status.status == "unfinished"
            else "No estimate."
        )
        return
    rows = [[name, *cells] for name, cells in numbers.final_rows(results)]
    rows = (
        rows
        if len(rows) <= MOST_ROWS
        else [*rows[: MOST_ROWS - 2], ["… (more in the store)"], rows[-1]]
    )
    rows.append(["reliable", *numbers.verdicts(results)])
    _table([f"at t = {results.time.values[-1]:.10g}", *numbers.solvers(results)], rows)
    for name, best, distance in numbers.distances(results):
        _say(f"L1 distance between the densities of {name} and {best}: {distance:.2g}")
    status = run.status
    if "paths_done" in status and status.path_seconds > 0:
        paths, steps = int(status.paths_done), int(status.path_steps)
        guided = " guided" * (
            "chosen_proposal" in status and status.chosen_proposal.item() == "guided"
        )
        signal = json.loads(results.attrs["experiment"])["model"]["signal"]
        is_map = any(map(map_step, signal))  # which takes no scheme
        choices = [status.chosen_scheme.item(), status.chosen_sampler.item()][is_map:]
        _say(
            f"{paths:,}{guided} paths of {steps:,} steps ({', '.join(choices)}): "
            f"{paths * steps / float(status.path_seconds):.3g} "
            "path-steps a second on each core"
        )
    if run.study is not None:
        _print_orders(run, "")


def _print_fits(results: Results, details: bool) -> None:
    each = results.root.sizes[results.series] if results.series else 1
    for index in range(0, results.count, each)[:MOST_RUNS]:
        run = results.run(index)
        if run.fit is None:
            continue
        swept = {name: value for name, value in run.swept.items() if name != results.series}
        _say(f"\n{numbers.described(swept)}".rstrip(" ") if swept else "")
        header, *rows = fit_tables.estimate_rows(run.fit)
        _table(header, rows)
        _say("\n".join(fit_tables.summary(run.fit)))
        if details and run.profile is not None:
            _table(["", "profile, as value: drop"], fit_tables.profile_rows(run.fit, run.profile))


def _print_orders(run: RunResults, prefix: str) -> None:
    assert run.study is not None
    study = run.study
    _say(
        f"\n{study.kind.item()} study against {study.reference.item()}"
        f"{', pooled over seeds' if prefix else ''}: "
        f"order {study.expected_order.item():g} in theory"
    )
    for metric, order, note in numbers.order_rows(study, prefix):
        _say(f"  {metric:12}{order}  {note}".rstrip())


def _print_sweep(results: Results) -> None:
    rows, header = [], ["solver", "mean", "sd", "log likelihood", "reliable"]
    runs = [results.run(index) for index in range(min(results.count, MOST_RUNS))]
    for run in runs:
        swept = [str(value) for value in run.swept.values()]
        names = numbers.solvers(run.results)
        if not names:
            rows.append([*swept, run.status.status.item()])
            continue
        mean, sd, *_, log_mass = (cells for _, cells in numbers.final_rows(run.results))
        for cells in zip(names, mean, sd, log_mass, numbers.verdicts(run.results), strict=True):
            rows.append([*swept, *cells])
            swept = [""] * len(swept)
    _table([*results.dimensions, *header], rows)
    more = f"; the first {MOST_RUNS} are shown" if results.count > MOST_RUNS else ""
    _say(f"{results.count:,} runs{more}. Figures are for the first state, at the end.")

    def doubt(solver: str) -> str:
        verdict = numbers.reliable(results.root)
        return "" if verdict is None or verdict.sel(solver=solver).all() else " (not reliable)"

    if results.dimensions == [results.series] and "log_mass" in results.root:
        for solver, total in numbers.over_all_series(results.final()):
            _say(f"log likelihood of all the series, by {solver}: {total}{doubt(solver)}")
    if (verdict := numbers.reliable(results.root)) is not None:
        answered = results.root.log_mass_error.notnull().any("time") | verdict
        if count := int((answered & ~verdict).any("solver").sum()):
            _say(f"In {count:,} of them a solver is not reliable: see the variable `reliable`.")
    studied = [run for run in runs if run.study is not None]
    if studied and "pooled_order" in results.groups["study"]:
        _print_orders(studied[0], "pooled_")
        return
    for run in studied:
        _say(f"\n{numbers.described(run.swept)}", end="")
        _print_orders(run, "")


def _print_some(kind: str, messages: list[str]) -> None:
    for message in messages[:MOST_MESSAGES]:
        _say(f"{kind}: {message}")
    if len(messages) > MOST_MESSAGES:
        _say(f"{kind}: and {len(messages) - MOST_MESSAGES} more, in the store's group 'runs'")


def _table(header: list[str], rows: list[list[str]]) -> None:
    table = Table(*map(_harmless, header), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(_harmless, row))
    # Wide enough that no figure is ever cut short.
    Console(markup=False, highlight=False, emoji=False, width=400).print(table, crop=False)


def _say(text: str, end: str = "\n") -> None:
    print(_harmless(text), end=end)


def _harmless(text: str) -> str:
    """A stranger's store must not send escape codes to the terminal."""
    return _CONTROL.sub("?", text)
