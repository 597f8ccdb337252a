"""Hashes that name stores and pieces, and that stay the same from one release to the next."""

import dataclasses
import hashlib
import json
from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_type_hints

_LATER = "added after release 1.0"


def later(default: Any = None, *, factory: Callable[[], Any] | None = None) -> Any:
    """Declares a dataclass field that release 1.0 lacked. It is in no hash while it has its
    default, so that adding it renames no store and no piece."""
    if factory:
        return dataclasses.field(default_factory=factory, metadata={_LATER: factory()})
    return dataclasses.field(default=default, metadata={_LATER: default})


def digest(*parts: Any) -> str:
    """A short hash of JSON values and dataclasses, the same in every process."""
    return hashlib.sha256(json.dumps(parts, default=hashed_fields).encode()).hexdigest()[:20]


def hashed_fields(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that count in a hash."""
    return hashed_keys(type(instance), dataclasses.asdict(instance))


def hashed_keys(kind: type, tree: dict[str, Any]) -> dict[str, Any]:
    """Likewise for a dataclass of this kind that is given as a tree of plain values."""
    defaults, sections = _schema(kind)
    return {
        name: hashed_keys(sections[name], value) if name in sections and value else value
        for name, value in tree.items()
        if name not in defaults or json.dumps(value) != defaults[name]
    }


@cache
def _schema(kind: type) -> tuple[dict[str, str], dict[str, Any]]:
    """The later fields' defaults as JSON, and the fields that are dataclasses themselves."""
    fields = dataclasses.fields(kind)
    defaults = {f.name: json.dumps(f.metadata[_LATER]) for f in fields if _LATER in f.metadata}
    sections = {
        name: option
        for name, hint in get_type_hints(kind).items()
        for option in (hint, *get_args(hint))
        if dataclasses.is_dataclass(option)
    }
    return defaults, sections
