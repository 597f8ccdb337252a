"""Plain values to the dataclasses of `zakai.experiment`, whose annotations are the schema."""

import dataclasses
import functools
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from zakai.config.settings import HYDRA_KEYS, Fault, Key
from zakai.errors import suggest
from zakai.experiment import Cluster, Experiment


@dataclasses.dataclass(frozen=True)
class Everything(Experiment):
    """All the keys that a file or an override can set."""

    cluster: Cluster = dataclasses.field(default_factory=Cluster)
    store: str | None = None


def convert(kind: Any, value: Any, key: Key) -> Any:
    """`value` as the type `kind`, or a `Fault` at `key`."""
    if kind in SCALARS:
        return SCALARS[kind](value, key)
    if _is_section(kind):
        return _section(kind, value, key)
    origin, arguments = get_origin(kind), get_args(kind)
    if key == ("model", "inputs") and not isinstance(value, dict):
        value = dict.fromkeys(_tuple((str, ...), value, key), "held")
    if key == ("model", "params") and isinstance(value, dict):
        value = scalar_parameters(value)
    if key[:2] == ("fit", "params") and len(key) == 3:
        return _bounds_or_prior(value, key)
    if origin is dict:
        entries = _mapping(value, key).items()
        return {name: convert(arguments[1], item, (*key, name)) for name, item in entries}
    if origin is tuple:
        return _tuple(arguments, value, key)
    if origin is Literal:
        if value not in arguments:
            raise expected(" or ".join(map(repr, arguments)), value, key)
        return value
    if value is None and NoneType in arguments:
        return None
    # A union offers one type, or a count first and a list last.
    return convert(_options(kind)[-1 if isinstance(value, list | tuple) else 0], value, key)


def scalar_parameters(params: dict[str, Any]) -> dict[str, Any]:
    """A list k becomes k0, k1 and so on, and a list of lists m becomes m0_0, m0_1 and so on. A
    parameter that is given under such a name itself overrides the list's."""

    def elements(name: str, value: Any, joint: str = "") -> Iterator[tuple[str, Any]]:
        if not isinstance(value, list | tuple):
            yield name, value
            return
        if len({len(item) if isinstance(item, list | tuple) else -1 for item in value}) != 1:
            raise expected(
                "numbers, or rows of them of one length", value, ("model", "params", name)
            )
        for place, item in enumerate(value):
            yield from elements(f"{name}{joint}{place}", item, "_")

    found = dict(pair for name, value in params.items() for pair in elements(name, value))
    return found | {name: params[name] for name in params if name in found}


def check_key(key: Key, others: Iterable[Key] = ()) -> None:
    """Refuse a key that the schema doesn't have. `others` are further keys to suggest."""
    kind: Any = Everything
    for depth, name in enumerate(key):
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
        elif not _is_section(kind):
            raise Fault(key, f"is not a key. Set {'.'.join(key[:depth])} as a whole.")
        elif name in _fields(kind):
            kind = _options(_fields(kind)[name])[0]
        else:
            raise _unknown(key[: depth + 1], _fields(kind), others)


@functools.cache
def defaults() -> dict[Key, Any]:
    """The keys that are a number or a word even when nobody sets them."""
    values = {key: getattr(section, key[-1], None) for key, section in _all_keys(Everything)}
    return {key: value for key, value in values.items() if isinstance(value, int | str)}


def expected(what: str, value: Any, key: Key) -> Fault:
    if value is None or (isinstance(value, str) and not value.strip()):
        return Fault(key, f"has no value. It must be {what}.")
    return Fault(key, f"must be {what}, not {reprlib.repr(value)}.")


@functools.cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _is_section(kind: Any) -> bool:
    return dataclasses.is_dataclass(kind)


def _options(kind: Any) -> list[Any]:
    if get_origin(kind) not in (Union, UnionType):
        return [kind]
    return [option for option in get_args(kind) if option is not NoneType]


def _all_keys(kind: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key of the schema, with the dataclass that declares it."""
    for name, inner in _fields(kind).items():
        yield (*key, name), kind
        if _is_section(section := _options(inner)[0]):
            yield from _all_keys(section, (*key, name))


def _unknown(key: Key, siblings: Iterable[str], others: Iterable[Key] = ()) -> Fault:
    if key[0].partition(".")[0] == "hydra":
        return Fault(key, f"is not a key. {HYDRA_KEYS}")
    if "." in key[-1]:
        return Fault(key, "is not a key in a file or a mapping. Nest each part under the last.")
    if len(key) > 1 and key[-1] in _fields(Everything):
        return Fault(key, f"is not a key. '{key[-1]}' belongs at the top level.")
    for known in (*others, *dict(_all_keys(Everything))):
        if known[-1] == key[-1] and known != key:
            return Fault(key, f"is not a key. Did you mean '{'.'.join(known)}'?")
    return Fault(key, f"is not a key. {suggest(key[-1], siblings)}")


def _section(kind: Any, value: Any, key: Key) -> Any:
    fields, given = _fields(kind), _mapping(value, key)
    for name in given:
        if name not in fields:
            raise _unknown((*key, name), fields)
    if "model" in fields and given.get("model") is None:
        raise Fault(("model",), "is missing. Write its equations, or choose one with model=NAME.")
    chosen = {name: item for name, item in given.items() if item is not None}
    return kind(**{name: convert(fields[name], chosen[name], (*key, name)) for name in chosen})


def _mapping(value: Any, key: Key) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(name, str) for name in value):
        raise expected("a mapping ('name: value', with a space after the colon)", value, key)
    return value


def _tuple(kinds: tuple[Any, ...], value: Any, key: Key) -> tuple[Any, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if kinds[-1] is ...:
        kinds = kinds[:1] * len(items)
    elif len(items) != len(kinds):
        raise expected("[low, high, cells]" if len(kinds) == 3 else "[low, high]", value, key)
    return tuple(convert(kind, item, key) for kind, item in zip(kinds, items, strict=True))


def _bounds_or_prior(value: Any, key: Key) -> Any:
    if isinstance(value, str):
        return _text(value, key)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise expected("bounds, such as [0, null], or a prior, such as lognormal(0, 1)", value, key)
    return tuple(
        None
        if end is None or str(end).lstrip("+.") in (endless, endless.replace("i", ".i"))
        else _float(end, key)
        for end, endless in zip(value, ("-inf", "inf"), strict=True)
    )


def _decimal(value: Any) -> Decimal | None:
    """The exact value of a finite number, or of its text."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = Decimal(str(value).replace("−", "-"))
        return number if math.isfinite(number) else None
    except (ArithmeticError, ValueError):
        return None


def _float(value: Any, key: Key) -> float:
    number = _decimal(value)
    if number is None:
        raise expected("a finite number, such as 0.5 or 1e-3", value, key)
    return float(number)


def _int(value: Any, key: Key) -> int:
    number = _decimal(value)
    if number is None or number != number.to_integral_value():
        raise expected("a whole number, such as 100 or 1e6", value, key)
    return int(number)


def _text(value: Any, key: Key) -> str:
    text = str(value) if isinstance(value, str | numbers.Real) else ""
    if not text.strip() or "\0" in text:
        raise expected("text", value, key)
    return text


def _bool(value: Any, key: Key) -> bool:
    if (word := str(value).lower()) not in ("true", "false"):
        raise expected("true or false", value, key)
    return word == "true"


SCALARS = {bool: _bool, float: _float, int: _int, str: _text}
