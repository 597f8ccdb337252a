"""The command line's grammar and its help. Imports nothing heavy."""

import argparse
import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import zakai
from zakai.config import bundled

_COMMANDS = {
    "run": ("[EXPERIMENT] [-m] [key=value ...]", "run a bundled experiment or a YAML file"),
    "fit": ("[EXPERIMENT] [-m] [key=value ...]", "estimate the parameters in its fit.params"),
    "show": ("STORE", "print a store's results, progress and experiment"),
    "report": ("STORE [-o FOLDER]", "write figures, tables and an HTML page"),
    "reproduce": ("STORE [store=NEW]", "run a store again from itself alone, and compare"),
    "simulate": (
        "[EXPERIMENT] [-o FILE] [key=value ...]",
        "write a record and its true signal as CSV",
    ),
}


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, as every other refusal does."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"zakai: {message}. See '{self.prog} --help'.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The result has `command`, `subject` (an experiment or a store), `overrides` and the flags."""
    if not words or words[0] not in _COMMANDS:
        _parse_without_a_command(words)
    command = words[0]
    usage, summary = _COMMANDS[command]
    takes_experiment = command in ("run", "fit", "simulate")
    parser = _Parser(
        prog=f"zakai {command}",
        usage=f"%(prog)s {usage}",
        description=summary,
        epilog=_bundled() if takes_experiment else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("words", nargs="*", help=argparse.SUPPRESS)
    if command in ("run", "fit"):
        parser.add_argument("-m", "--multirun", action="store_true", help="sweep: seed=1,2,3")
    if takes_experiment:
        parser.add_argument(
            "--config-dir", "-cd", metavar="DIR", help="a folder of your own config groups"
        )
        parser.add_argument(
            "--cfg", "-c", choices=["job"], help="print the composed experiment, and run nothing"
        )
        parser.add_argument(
            "--resolve", action="store_true", help=argparse.SUPPRESS
        )  # it always is
    if command in ("report", "simulate"):
        default = "beside the store" if command == "report" else "standard output"
        parser.add_argument(
            "-o", "--output", metavar="PATH", help=f"where to write (default: {default})"
        )
    arguments = parser.parse_intermixed_args(words[1:])
    subjects = [word for word in arguments.words if not _is_override(word)]
    arguments.overrides = [word for word in arguments.words if _is_override(word)]
    if len(subjects) > 1:
        parser.error(f"'{subjects[1]}' is not a key=value override (put no spaces around the =)")
    if not subjects and not takes_experiment:
        parser.error("give the path of a store")
    if arguments.overrides and command in ("show", "report"):
        parser.error(f"{command} takes no overrides, so not '{arguments.overrides[0]}'")
    if takes_experiment and arguments.resolve and not arguments.cfg:
        parser.error("--resolve goes with --cfg job")
    arguments.command, arguments.subject = command, subjects[0] if subjects else None
    return arguments


def _is_override(word: str) -> bool:
    if re.match(r"[+~]*(hydra/[\w/]*)?[\w.@]+=", word):
        return len(word) > 255 or not Path(word).exists()
    return bool(re.fullmatch(r"~[\w.]+", word))


def _parse_without_a_command(words: Sequence[str]) -> NoReturn:
    lines = (f"  {name} {usage}\n      {summary}" for name, (usage, summary) in _COMMANDS.items())
    parser = _Parser(
        prog="zakai",
        usage="zakai COMMAND ...",
        description="Particle filters, smoothers and likelihood fits for state-space models and "
        "SDEs.\n\ncommands:\n" + "\n".join(lines),
        epilog=_bundled(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"zakai {zakai.__version__}")
    if words:
        parser.parse_known_args(words)
        parser.error(f"'{words[0]}' is no command; they are {', '.join(_COMMANDS)}")
    parser.print_help()
    sys.exit(0)


def _bundled() -> str:
    experiments = (f"  {name:22}{about}" for name, about in bundled.names("experiment").items())
    groups = (
        f"{group}=  {', '.join(bundled.names(group))}" for group in ("model", "study", "cluster")
    )
    wrapped = (textwrap.fill(line, 96, subsequent_indent="  ") for line in groups)
    return "\n".join(["experiments (default: double_well):", *experiments, "", *wrapped])
