"""One file or mapping, parted into its own settings and the Hydra defaults list that it names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.default_element import ConfigDefault, GroupDefault, InputDefault
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from zakai.config import bundled, reader
from zakai.config.settings import HYDRA_KEYS, Fault, Settings, Tree

SECTIONS = ("model", "study", "cluster")  # the groups whose option fills the key of the same name
TOP_LEVEL = "_global_"
PLACE = "_place_"  # a group of empty files, which show where in the order a section was chosen
PACKAGE_HEADER = re.compile(r"^#\s*@package\s+(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    """One file of settings, and the other files that it builds on."""

    settings: Settings
    defaults: list[InputDefault]
    package: str | None  # Hydra's word for the key that the settings go under

    def sections_chosen(self) -> set[str]:
        overridden = {getattr(item, "group", "") for item in self.defaults if item.is_override()}
        return {group for group in SECTIONS if f"/{group}" in overridden}

    def defaults_as(self, path: str) -> list[InputDefault]:
        """Its defaults list, in which each place says which file it is in."""
        return [
            ConfigDefault(path=f"{place}/{path}")
            if (place := getattr(item, "path", "")).startswith(f"/{PLACE}/")
            else item
            for item in self.defaults
        ]


def from_file(file: Path, is_experiment: bool) -> Document:
    text = reader.read_text(file)
    header = PACKAGE_HEADER.search(text)
    package = TOP_LEVEL if is_experiment else header[1] if header else None
    return _document(reader.from_yaml(text, file), package)


def from_mapping(mapping: Mapping[str, Any]) -> Document:
    return _document(reader.from_python(mapping), TOP_LEVEL)


def _document(settings: Settings, package: str | None) -> Document:
    named = _named_options(settings.tree) if package == TOP_LEVEL else {}
    listed = settings.tree.get("defaults") or []
    with settings.blamed():
        if not isinstance(listed, list):
            raise Fault(("defaults",), "must be a list, with lines such as '- model: benes'.")
        if re.search(r"['\" /]hydra/", str(listed)):
            raise Fault(("defaults",), f"lists a group of Hydra's own. {HYDRA_KEYS}")
        defaults = _defaults([*({group: option} for group, option in named.items()), *listed])
    if package == TOP_LEVEL:
        defaults = _with_places(defaults, len(named))
    return Document(settings.without([(key,) for key in (*named, "defaults")]), defaults, package)


def _named_options(tree: Tree) -> dict[str, str]:
    """The lines such as `model: benes`, which are short for entries of the defaults list."""
    named = {group: tree[group] for group in bundled.GROUPS if isinstance(tree.get(group), str)}
    return named | {"study": "none"} if "study" in tree and tree["study"] is None else named


def _defaults(entries: list[Any]) -> list[InputDefault]:
    if "${" in str(entries):  # Hydra would run a resolver here
        raise Fault((), "can't choose from a group with ${...}. Name the option.")
    try:
        hydra = ConfigRepository(ConfigSearchPathImpl())
        return hydra._create_defaults_list("defaults", OmegaConf.create(entries))
    except (ValueError, OmegaConfBaseException) as error:
        raise Fault(("defaults",), f"is not a Hydra defaults list. {error}") from None


def _with_places(defaults: list[InputDefault], named: int) -> list[InputDefault]:
    """A section is chosen by an override, so that any file may choose it again. Hydra puts that
    where the group was first listed, so a place is left where this file lists it."""
    kept: list[InputDefault] = []
    unplaced: list[InputDefault] = []
    overrides = []
    for index, written in enumerate(defaults):
        is_listed = index >= named and not written.is_override()
        item = _from_the_root(written)
        if not item.is_override():
            kept.append(item)
            continue
        overrides.append(item)
        if (group := getattr(item, "group", "").lstrip("/")) in SECTIONS:
            (kept if is_listed else unplaced).append(ConfigDefault(path=f"/{PLACE}/{group}"))
    own = next((index for index, item in enumerate(kept) if item.is_self()), len(kept))
    return [*kept[:own], *unplaced, *kept[own:], *overrides]


def _from_the_root(item: InputDefault) -> InputDefault:
    """Lets an experiment write `model: benes` or `model/benes` for `override /model: benes`."""
    if isinstance(item, ConfigDefault):
        group, _, option = (item.path or "").lstrip("/").partition("/")
        if not (option and group in bundled.GROUPS):
            return item
        item = GroupDefault(group=group, value=option, package=item.package)
    assert isinstance(item, GroupDefault)
    group = (item.group or "").lstrip("/")
    if group == "experiment":
        return ConfigDefault(path=f"/experiment/{item.value}")
    item.group, item.override = f"/{group}", item.override or group in SECTIONS
    return item
