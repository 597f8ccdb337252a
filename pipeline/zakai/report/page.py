"""The report: one self-contained page, with its figures and tables as files beside it."""

import base64
import itertools
import json
import shlex
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from zakai.errors import InputError
from zakai.problem.problem import Problem
from zakai.report import numbers, style
from zakai.report.fit_sections import fit_sections
from zakai.report.sections import sections
from zakai.report.terminal import experiment_text
from zakai.store.location import Location, reason
from zakai.store.read import Results

PAGE = "index.html"
TELLING = ("profiles", "chains", "series", "states", "rows")


def write_report(results: Results, folder: Location, fitted: Problem | None = None) -> str:
    """Returns the page's path. `fitted` is a fit's problem at its estimate."""
    files: dict[str, bytes] = {}
    shown = []
    with style.styled():
        for section in itertools.chain(fit_sections(results, fitted), sections(results)):
            own = {}
            if section.figure is not None:
                own = {form: style.rendered(section.figure, form) for form in ("png", "pdf")}
            if section.data is not None:
                own["csv"] = _csv(section.data)
            files |= {f"{section.name}.{form}": content for form, content in own.items()}
            shown.append((section, base64.b64encode(own.get("png", b"")).decode(), list(own)))
    files[PAGE] = _html(results, shown).encode()
    try:
        for name, content in files.items():
            folder.write(name, content)
    except OSError as error:
        raise InputError(
            f"{folder.url} can't be written: {reason(error)}. Give another -o."
        ) from error
    return folder.path(PAGE)


def one_figure(results: Results, name: str | None, fitted: Problem | None) -> Figure:
    """The report's figure of that name, or by default the first of those that say most."""
    drawn = {}
    with style.styled():
        for section in itertools.chain(fit_sections(results, fitted), sections(results)):
            if section.figure is not None:
                if section.name in ([name] if name else TELLING):
                    return section.figure
                drawn[section.name] = section.figure
    if name or not drawn:
        raise InputError(
            f"{results.url} has no figure '{name}'. It has: {', '.join(drawn) or 'none'}."
        )
    return next(iter(drawn.values()))


def _html(results: Results, shown: list) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True
    ).from_string(source)
    attributes, runs, run = (
        results.root.attrs,
        results.groups["runs"],
        results.first_with_estimates(),
    )
    return template.render(
        attributes=attributes,
        sections=shown,
        count=results.count,
        complete=int((runs.status == "complete").sum()),
        paths=[int(runs[name].sum()) for name in ("paths_done", "chosen_paths") if name in runs],
        shown_run=numbers.described(run.swept) if run else "",
        failures=[reason for reason in dict.fromkeys(runs.failure.values.flat) if reason],
        warnings=attributes["warnings"].splitlines(),
        command=f"zakai reproduce {shlex.quote(results.url.rpartition('/')[2])}",
        experiment=experiment_text(results),
        versions=json.loads(attributes["versions"]),
    )


def _csv(table: pd.DataFrame) -> bytes:
    def inert(cell: object) -> object:
        """A spreadsheet would run a text that starts like a formula."""
        if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
            try:
                float(cell)
            except ValueError:
                return f"'{cell}"
        return cell

    texts = {name: table[name].map(inert) for name in table.select_dtypes(exclude="number")}
    return table.assign(**texts).rename(columns=inert).to_csv(index=False).encode()
