"""Writes docs/api.md from the docstrings of the public functions.

uv run python workflows/manual/api_page.py
"""

import inspect
import re
import textwrap
from pathlib import Path

import zakai

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
INTRODUCTION = """\
# The Python interface

<!-- Written by workflows/manual/api_page.py, from the docstrings. -->

These names, the commands and their flags, the [keys](configuration.md) and the
[stored variables](results.md) are the public interface. They keep working in every later release.
Every other module and function is internal.

A script whose runs are long starts worker processes, and so needs Python's usual guard,
`if __name__ == "__main__":`. A notebook needs none, and shows the progress in the cell's output.
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def part(heading, body):
    if heading == "Example":
        return f"```pycon\n{body}\n```"
    if heading == "Returns":
        return f"**Returns.** {body}"
    items = (item.split(": ", 1) for item in re.sub(r"\n +", " ", body).splitlines())
    header = "| argument | meaning |" if heading == "Args" else "| raises | when |"
    return "\n".join([header, "|---|---|", *(f"| `{name}` | {text} |" for name, text in items)])


def entry(name):
    thing = getattr(zakai, name)
    summary, *rest = re.split(r"\n\n(\w+):\n", inspect.getdoc(thing))
    call = [f"`zakai.{name}{signature(thing)}`"] if inspect.isfunction(thing) else []
    parts = (part(a, textwrap.dedent(b)) for a, b in zip(rest[::2], rest[1::2], strict=True))
    return "\n\n".join([f"## `{name}`", *call, summary, *parts]) + "\n"


def page():
    first = ["run", "fit", "plot", "open", "likelihood"]
    return "\n".join([INTRODUCTION, *map(entry, dict.fromkeys(first + zakai.__all__))])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
