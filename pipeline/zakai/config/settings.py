"""Unchecked settings: a tree of plain values that remembers where each key was written."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zakai.errors import InputError

Key = tuple[str, ...]
Tree = dict[str, Any]

HYDRA_KEYS = (
    "Hydra's launchers and output folders are not used: say where the work runs with cluster= "
    "(such as cluster=slurm), and where the results go with store=."
)


class Fault(InputError):
    """Something wrong at one key. `Settings.blamed` adds where that key was written."""

    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(f"{'.'.join(key) or 'the experiment'} {problem}")
        self.key = key


class Verbatim(str):
    """Text in which `${...}` is not an interpolation."""


@dataclass(frozen=True)
class Origin:
    """Where a setting was written, for messages and for relative paths."""

    place: str  # a file and line, or an override
    folder: Path = Path()  # what a relative path written there starts from


@dataclass(frozen=True)
class Settings:
    """The tree is never changed in place, so the runs of a sweep share what they have in common."""

    tree: Tree = field(default_factory=dict)
    origins: dict[Key, Origin] = field(default_factory=dict)

    @classmethod
    def written_at(cls, origin: Origin, tree: Tree) -> "Settings":
        return cls(tree, dict.fromkeys(keys_of(tree), origin))

    def __or__(self, later: "Settings") -> "Settings":
        """Mappings merge, and any other value is replaced by the later one."""
        return Settings(_merged(self.tree, later.tree), self.origins | later.origins)

    def under(self, key: Key) -> "Settings":
        """The same settings, moved down to `key`."""
        origins = {key + inner: origin for inner, origin in self.origins.items()}
        return Settings(nested(key, self.tree), origins)

    def without(self, keys: Collection[Key]) -> "Settings":
        return Settings(_pruned(self.tree, keys), self.origins)

    def origin(self, key: Key) -> Origin:
        """Where `key` was written, or else the nearest section around it."""
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins[key]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise InputError(f"{self.origin(fault.key).place}: {fault}") from None


def nested(key: Key, value: Any) -> Any:
    """The tree that holds only `value`, at `key`."""
    return {key[0]: nested(key[1:], value)} if key else value


def lookup(tree: Any, key: Key) -> Any:
    """The value at `key`, or None."""
    for part in key:
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree


def keys_of(tree: Any, key: Key = ()) -> Iterator[Key]:
    """The key of the tree itself, and of every section and value in it."""
    yield key
    if isinstance(tree, dict):
        for name, value in tree.items():
            yield from keys_of(value, (*key, name))


def _merged(earlier: Any, later: Any) -> Any:
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {name: _merged(earlier.get(name), value) for name, value in later.items()}


def _pruned(tree: Any, keys: Collection[Key], key: Key = ()) -> Any:
    if not isinstance(tree, dict):
        return tree
    kept = (name for name in tree if (*key, name) not in keys)
    return {name: _pruned(tree[name], keys, (*key, name)) for name in kept}
