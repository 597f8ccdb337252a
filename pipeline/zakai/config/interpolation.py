"""OmegaConf's `${key}` references, without its resolvers: nothing outside the tree is read."""

import re
from typing import Any

from zakai import limits
from zakai.config import schema
from zakai.config.settings import Fault, Key, Tree, Verbatim, keys_of
from zakai.errors import suggest

REFERENCE = re.compile(r"\$\{([^{}]*)\}")
LONGEST_CHAIN = 20


def interpolated(tree: Tree) -> Tree:
    return _Expansion(tree).value(tree, (), ())


class _Expansion:
    """Expands the references in one tree, and bounds how much text they make."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.characters = 0

    def value(self, value: Any, key: Key, chain: tuple[Key, ...]) -> Any:
        """`chain` holds the keys that are waiting for this value."""
        if isinstance(value, dict):
            return {name: self.value(item, (*key, name), chain) for name, item in value.items()}
        if isinstance(value, list):
            return [self.value(item, (*key, str(at)), chain) for at, item in enumerate(value)]
        if not isinstance(value, str) or "${" not in value or isinstance(value, Verbatim):
            return value
        if key in chain or len(chain) > LONGEST_CHAIN:
            raise Fault(key, f"refers back to itself, or through over {LONGEST_CHAIN} keys.")
        if "${" in REFERENCE.sub("", value):
            raise Fault(key, "has an unclosed or nested '${'. Write a reference as ${time.end}.")
        if whole := REFERENCE.fullmatch(value):
            return self._follow(whole[1], key, chain)
        return REFERENCE.sub(lambda match: self._text(match[1], key, chain), value)

    def _text(self, reference: str, key: Key, chain: tuple[Key, ...]) -> str:
        found = self._follow(reference, key, chain)
        if isinstance(found, dict | list):
            raise Fault(key, f"puts '{reference}' inside text, but that is not a single value.")
        return str(found)

    def _follow(self, reference: str, key: Key, chain: tuple[Key, ...]) -> Any:
        if ":" in reference:
            raise Fault(
                key,
                f"calls the resolver '{reference.partition(':')[0]}', and resolvers are never run. "
                "Give the value itself, or refer to another key.",
            )
        target = _target(reference.strip(), key)
        found = self._find(target)
        if found is None:
            usable = {*keys_of(self.tree), *schema.defaults()}
            nearest = suggest(".".join(target), sorted(map(".".join, usable - {(), key, target})))
            raise Fault(key, f"refers to '{reference}', which is not set. {nearest}")
        self.characters += len(str(found))
        if self.characters > limits.YAML_BYTES:
            raise Fault(key, f"expands to over the limit of {limits.YAML_BYTES:,} characters.")
        return self.value(found, target, (*chain, key))

    def _find(self, target: Key) -> Any:
        value: Any = self.tree
        for name in target:
            if isinstance(value, list):
                value = {str(index): item for index, item in enumerate(value)}
            value = value.get(name) if isinstance(value, dict) else None
        return schema.defaults().get(target) if value is None else value


def _target(reference: str, key: Key) -> Key:
    """Each leading dot goes up one level from `key`, and `a[0]` means `a.0`."""
    name = reference.lstrip(".")
    ups = len(reference) - len(name)
    return (*(key[:-ups] if ups else ()), *re.split(r"[.\[]", name.replace("]", "")))
