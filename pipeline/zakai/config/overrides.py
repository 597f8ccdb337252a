"""Hydra's `key=value` words, with room for equations, paths and letters that its grammar lacks."""

import math
import os
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from hydra.core.override_parser import types as grammar
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from zakai import limits
from zakai.config.reader import python_value, yaml_value
from zakai.config.settings import HYDRA_KEYS, Key, Verbatim
from zakai.errors import InputError

RECORD, STORE = ("observations", "file"), ("store",)
INPUTS_FILE = ("observations", "inputs_file")
WORD = re.compile(r"(\+{0,2}|~)\s*([^\s.=+~-][^.=]*(?:\.[^.=]+){0,9})(?:=(.*))?", re.DOTALL)
FUNCTION = re.compile(r"(range|choice|glob|sort|tag|interval|shuffle|int|float|str|bool)\s*\(")
QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_PARSING = threading.Lock()  # ANTLR's parsers share their caches

Options = Callable[[str], list[str]]


@dataclass(frozen=True)
class Override:
    """One `key=value` word. Several values make an axis of a sweep."""

    place: str
    prefix: str  # "+" adds a key and "~" removes one
    key: Key
    values: tuple[Any, ...]
    is_axis: bool
    removed: Any = None  # in ~key=value, what the key must now be

    @property
    def name(self) -> str:
        return ".".join(self.key)


def parse(words: Iterable[str], multirun: bool | None, options: Options) -> list[Override]:
    """The overrides in order. `options` lists a group, for `glob`."""
    overrides: list[Override] = []
    for word in [words] if isinstance(words, str) else words:
        override = _override(word, multirun is not False, options)
        if any(earlier.is_axis and earlier.key == override.key for earlier in overrides):
            raise InputError(f"{override.place}: {override.name} is already swept. Keep one.")
        if override.is_axis and multirun is False:
            raise InputError(
                f"{override.place}: this is a sweep, which needs -m. For a list write "
                f"{override.name}=[a,b], and for text quote it: \"{override.name}='a,b'\"."
            )
        overrides.append(override)
    return overrides


def _override(word: str, may_sweep: bool, options: Options) -> Override:
    place = f"override {word!r:.100}"
    match = WORD.fullmatch(word.strip()) if isinstance(word, str) else None
    if not match or (match[3] is None and match[1] != "~"):
        raise InputError(f"{place}: write it as key=value, with no spaces around '='.")
    prefix, name, text = match[1][:1], match[2].strip(), (match[3] or "").strip()
    key = tuple(name.split("."))
    if re.match(r"hydra\b", name):
        raise InputError(f"{place}: {HYDRA_KEYS}")
    if prefix == "~":
        return Override(place, prefix, key, (None,), False, _value(text, place) if text else None)
    if key in (RECORD, INPUTS_FILE, STORE):
        is_one = key == STORE or not may_sweep or os.path.exists(_path(text) or "")  # noqa: PTH110
        values: list[Any] = [_path(piece) for piece in ([text] if is_one else _pieces(text, place))]
    else:
        values = [_value(piece, place) for piece in _pieces(text, place)]
    if not any(isinstance(value, grammar.Sweep | grammar.Glob) for value in values):
        return Override(place, prefix, key, tuple(values), len(values) > 1)
    if len(values) > 1:
        raise InputError(f"{place}: a sweep such as range(...) must be the whole value.")
    return Override(place, prefix, key, tuple(_swept(values[0], place, options(name))), True)


def _pieces(text: str, place: str) -> list[str]:
    """The text between the commas that are outside brackets and quotes."""
    pieces, start, depth = [], 0, 0
    for token in re.finditer(rf"(?<!\w)(?:{QUOTED})|\\,|[][(){{}},]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if depth > limits.EQUATION_NESTING:
            raise InputError(f"{place}: brackets nest over the limit of {limits.EQUATION_NESTING}.")
        if token[0] == "," and depth == 0 and text != ",":
            pieces.append(text[start : token.start()].strip())
            start = token.end()
    return [*pieces, text[start:].strip()]


def _path(text: str) -> Verbatim | None:
    if text == "null":
        return None
    return Verbatim(text[1:-1] if re.fullmatch(r"'[^']*'|\"[^\"]*\"", text) else text)


def _value(text: str, place: str) -> Any:
    """Bare words stay text, as in a file. Quotes, lists, mappings and functions are Hydra's."""
    if text.lower() == "null":
        return None
    if not (text.startswith(("[", "{", "'", '"')) or FUNCTION.match(text)):
        return re.sub(r"\\([][(){}:=, ])", r"\1", text)
    try:
        with _PARSING:
            parsed = OverridesParser.create().parse_override(f"key={text}")
        return python_value(parsed.value(), place)
    except (HydraException, RecursionError) as error:
        if text[0] + text[-1] in ("[]", "{}"):  # it may hold an equation or a Greek letter
            return yaml_value(text, place)
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{place}: Hydra can't read this value ({reason}). "
            "Close every quote and bracket, and write numbers plainly, as in range(100)."
        ) from None


def _swept(sweep: grammar.Sweep | grammar.Glob, place: str, options: list[str]) -> list[Any]:
    if isinstance(sweep, grammar.Glob):
        values: list[Any] = sweep.filter(options)
    elif isinstance(sweep, grammar.RangeSweep) and not sweep.shuffle:
        values = _range(sweep, place)
    elif isinstance(sweep, grammar.ChoiceSweep) and not sweep.shuffle:
        values = python_value(grammar.Override._convert_value(sweep.list), place)
    else:
        raise InputError(f"{place}: interval and shuffle are not supported. Use a list or range.")
    if not values:
        raise InputError(f"{place}: this sweep has no values.")
    return values


def _range(sweep: grammar.RangeSweep, place: str) -> list[float]:
    """Counted before it is expanded, and in decimal, so that range(0,1,0.1) holds 0.3 itself."""
    bounds = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(str(bound)) for bound in bounds)
    if not (step and all(bound.is_finite() for bound in (start, stop, step))):
        raise InputError(f"{place}: a range needs finite ends and a step other than 0.")
    count = math.ceil((stop - start) / step)
    check_runs(count, place)
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return [kind(start + index * step) for index in range(count)]


def check_runs(count: int, place: str) -> None:
    if count > limits.RUNS:
        raise InputError(
            f"{place}: the sweep has {count:,} runs, over the limit of {limits.RUNS:,}. "
            "Split it into several."
        )
