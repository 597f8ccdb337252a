"""What MkDocs needs to build a site from pages that are also read as plain files."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

PROJECT = Path(__file__).parents[2]
AT_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    """Adds the pages at the project's root, and the files outside docs/ that pages link to."""
    for name, page in AT_THE_ROOT.items():
        text = (PROJECT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    outside = [*PROJECT.glob("workflows/**/*"), PROJECT / "CITATION.cff"]
    for path in (path for path in outside if path.is_file() and path.suffix != ".pyc"):
        place = path.relative_to(PROJECT).as_posix()
        files.append(File.generated(config, place, abs_src_path=str(path)))


def on_page_markdown(markdown, **_):
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")


def on_page_content(content, **_):
    """Formulas become MathML, so that the site needs no script from elsewhere."""

    def mathml(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return FORMULA.sub(mathml, content)
