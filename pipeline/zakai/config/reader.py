"""YAML files and Python mappings to `Settings`.

Every YAML scalar but null stays text until the schema gives it a type. So `N`, `no` and `on` are
names, `1e-3` can be a number, and `01:00:00` is not one.
"""

import codecs
import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from zakai import limits
from zakai.config.settings import Key, Origin, Settings
from zakai.errors import InputError

NESTING = 20
LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
NULLS = ("", "~", "null", "Null", "NULL")
PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|seq|map)")


def read_text(file: Path) -> str:
    """The text of a file, in any of the encodings that editors save."""
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file} can't be read: {error.strerror}.") from None
    if len(data) > limits.YAML_BYTES:
        raise InputError(
            f"{file} is over the limit of {limits.YAML_BYTES:,} bytes for a YAML file. "
            "If it is a record, give it as observations.file."
        )
    try:
        return data.decode(_encoding(data)).replace("\N{NO-BREAK SPACE}", " ")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file}, line {line}: this is not text in a known encoding. Save the file as UTF-8."
        ) from None


def from_yaml(text: str, file: Path) -> Settings:
    builder = _Builder(str(file), file.parent)
    tree = builder.parse(text)
    if not isinstance(tree, dict | None):
        raise InputError(f"{file} must hold lines of the form 'key: value', such as 'paths: 1e6'.")
    return Settings(tree or {}, builder.origins)


def yaml_value(text: str, place: str) -> Any:
    return _Builder(place, Path()).parse(text)


def from_python(mapping: Mapping[str, Any]) -> Settings:
    place = "the experiment's mapping"
    return Settings.written_at(Origin(place), python_value(mapping, place))


def python_value(whole: Any, place: str) -> Any:
    """Takes paths, tuples, NumPy values and a caller's own DictConfig, left unresolved."""
    count = itertools.count(1)

    def plain(value: Any, depth: int) -> Any:
        _check_size(place, depth, next(count))
        if OmegaConf.is_config(value):
            value = OmegaConf.to_container(value, resolve=False)
        elif hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(name): plain(item, depth + 1) for name, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, depth + 1) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return plain(whole, 0)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Accents in cp1252 come one or two at a time, and don't spell UTF-8. Other scripts make runs.
    is_western = data.decode(errors="ignore").isascii() and not re.search(rb"[\x80-\xff]{4}", data)
    return "cp1252" if is_western else "utf-8-sig"


def _check_size(place: str, depth: int, count: int) -> None:
    if depth > NESTING:
        raise InputError(f"{place} is nested over the limit of {NESTING} levels.")
    if count > limits.YAML_NODES:
        raise InputError(
            f"{place} holds over the limit of {limits.YAML_NODES:,} values, with aliases expanded."
        )


class _Builder:
    """Turns one YAML document into plain values, noting the line of each key."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.origins: dict[Key, Origin] = {(): Origin(name, folder)}
        self.count = itertools.count(1)

    def parse(self, text: str) -> Any:
        try:
            self._check_events(text)
            root = yaml.compose(text, LOADER)
        except yaml.MarkedYAMLError as error:
            raise InputError(self._explain(error, text)) from None
        except (yaml.YAMLError, UnicodeError):
            raise InputError(f"{self.name} is not YAML: it holds control characters.") from None
        return root and self._value(root, ())

    def _check_events(self, text: str) -> None:
        """Composing recurses in C, so the depth is measured first."""
        depth = 0
        for event in yaml.parse(text, LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            _check_size(self.name, depth, 0)

    def _explain(self, error: yaml.MarkedYAMLError, text: str) -> str:
        mark = error.problem_mark
        if error.context_mark and "scanning" in (error.context or ""):
            mark = error.context_mark  # where the unfinished key or quote began
        number = mark.line if mark else 0
        line = "".join(text.splitlines()[number : number + 1])
        remedy = (
            "Indent with spaces, not tabs."
            if "\t" in line
            else "Check the indentation, put a space after each key's colon, "
            "and quote a value that holds ': ' or starts with a symbol."
        )
        problem = ", ".join(filter(None, [error.context, error.problem]))
        return f"{self.name}, line {number + 1}: this is not valid YAML ({problem}). {remedy}"

    def _place(self, node: yaml.Node) -> str:
        return f"{self.name}, line {node.start_mark.line + 1}"

    def _value(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        _check_size(self.name, depth, next(self.count))
        if not PLAIN_TAG.fullmatch(node.tag):
            raise InputError(f"{self._place(node)}: the tag {node.tag} is not supported.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            items = enumerate(node.value)
            return [self._value(item, (*key, str(index)), depth + 1) for index, item in items]
        return None if _is_bare(node) and node.value in NULLS else node.value

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in _entries(node):
            name, place = name_node.value, self._place(name_node)
            if not isinstance(name, str):
                raise InputError(f"{place}: a key must be a name.")
            if name in own:
                raise InputError(f"{place}: {'.'.join((*key, name))} is written twice. Keep one.")
            self.origins[*key, name] = Origin(place, self.folder)
            value = self._value(value_node, (*key, name), depth)
            if name != "<<":
                own[name] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise InputError(f"{place}: '<<' merges mappings only.")
                inherited = base | inherited
        return inherited | own


def _is_bare(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style


def _entries(mapping: yaml.MappingNode) -> Iterator[tuple[yaml.Node, yaml.Node]]:
    """The pairs of a mapping, with `{x: normal(0, 1)}` rejoined where YAML cuts it at the comma."""
    pairs = list(reversed(mapping.value))
    while pairs:
        name, value = pairs.pop()
        if mapping.flow_style and _is_bare(value):
            pieces = [value.value]
            unclosed = value.value.count("(") - value.value.count(")")
            while unclosed > 0 and pairs and _is_bare(pairs[-1][0]) and pairs[-1][1].value == "":
                pieces.append(pairs.pop()[0].value)
                unclosed += pieces[-1].count("(") - pieces[-1].count(")")
            value = yaml.ScalarNode(value.tag, ", ".join(pieces), value.start_mark)
        yield name, value
