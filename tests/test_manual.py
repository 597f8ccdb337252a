"""The README's and the manual's examples run, and what they point to exists."""

import doctest
import re
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest
import yaml

import zakai
from tests.commands import PROJECT
from tests.small_runs import run_line
from zakai.config import bundled
from zakai.problem.features import Feature
from zakai.tasks.solvers import SOLVERS

PAGES = [
    PROJECT / "README.md",
    PROJECT / "CONTRIBUTING.md",
    *sorted((PROJECT / "docs").glob("*.md")),
]
FILES_THAT_A_USER_HAS = ("record.csv", "june.csv", "july.csv", "mesures (été), 2.csv")
pytestmark = pytest.mark.filterwarnings("ignore::zakai.ZakaiWarning")


def examples(page):
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[] if page.stem == "tutorial" else pytest.mark.long)
        for page in PAGES
        if examples(page)
    ],
)
def test_examples(page, small):
    for seed, name in enumerate(FILES_THAT_A_USER_HAS * ("record.csv" in page.read_text())):
        run_line(f"zakai simulate observations.seed={seed} observations.intervals=20 -o '{name}'")
    for folder in (".", "docs"):
        Path(folder).mkdir(exist_ok=True)
        shutil.copy(PROJECT / "docs/earthquakes.csv", folder)
    for language, text in examples(page):
        if language == "yaml":
            name = text.splitlines()[0].removeprefix("# ")
            Path(name).write_text(text)
            if page.stem != "README":
                run_line(f"zakai run {name} solvers=monte_carlo study=none")
        elif language == "python":
            exec(text, {})
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_line(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_table_of_papers_names_real_tests_and_experiments():
    tests = "".join(file.read_text() for file in (PROJECT / "tests").rglob("test_*.py"))
    table = (PROJECT / "docs/mathematics.md").read_text().partition("| paper |")[2]
    names = re.findall(r"`(\w+)[^`]*`", table.partition("\n\n")[0])
    assert len(names) > 30
    for name in names:
        assert name in bundled.names("experiment") or f"def {name}(" in tests, name


def test_the_table_of_solvers_is_what_they_declare():
    rows = [["the model has", *(f"`{name}`" for name in SOLVERS)], ["---"] * (1 + len(SOLVERS))]
    for feature in Feature:
        rows.append(
            [feature.value, *("yes" if feature in s.takes else "no" for s in SOLVERS.values())]
        )
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    assert table in (PROJECT / "docs/models.md").read_text(), f"It should read:\n{table}"


@pytest.mark.parametrize(("script", "page"), [("api_page", "api"), ("gallery", "gallery")])
def test_written_pages_are_up_to_date(script, page):
    written = runpy.run_path(str(PROJECT / f"workflows/manual/{script}.py"))["page"]()
    assert (PROJECT / f"docs/{page}.md").read_text() == written


def test_the_gallery_has_every_experiment():
    shown = re.findall(r"^### `(.*)`", (PROJECT / "docs/gallery.md").read_text(), re.M)
    assert sorted(shown) == sorted(bundled.names("experiment"))


@pytest.mark.parametrize("name", ["run", "fit", "plot", "open", "likelihood"])
def test_docstrings(name, small):
    (examples,) = doctest.DocTestFinder().find(getattr(zakai, name), globs={"zakai": zakai})
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed


def test_one_version():
    built = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    cited = yaml.safe_load((PROJECT / "CITATION.cff").read_text())
    assert built["version"] == cited["version"] == zakai.__version__
