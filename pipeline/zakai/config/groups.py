"""Config groups: Hydra works out which files make up an experiment, and in what order.

Hydra is handed a repository of our own, in place of `hydra.compose`. Files then go through our
reader, with its limits and line numbers, and Hydra's global state stays with the caller's own app.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.default_element import ConfigDefault, GroupDefault, InputDefault
from hydra.core.override_parser.types import Override, OverrideType, ValueType
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from zakai.config import bundled, reader
from zakai.config.settings import Fault, Settings
from zakai.errors import InputError, suggest

Source = str | os.PathLike[str] | Mapping[str, Any]

SECTIONS = ("model", "study", "cluster")
SUFFIXES = (".yaml", ".yml")
GIVEN = "_given_"  # the option under which Hydra finds the experiment that was asked for
MOST_LOADS = 400  # Hydra loads a file twice each time it is named
PACKAGE_HEADER = re.compile(r"^#\s*@package\s+(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class Choice:
    """A group's option, picked by an override."""

    option: str | None
    place: str
    is_added: bool = False


@dataclass(frozen=True)
class Document:
    settings: Settings
    defaults: list[InputDefault]
    package: str | None

    def sections_chosen(self) -> set[str]:
        groups = (item.group or "" for item in self.defaults if isinstance(item, GroupDefault))
        return {group.lstrip("/") for group in groups}.intersection(SECTIONS)


class Library:
    """The folders that hold groups. The user's come first, so they can replace a bundled option."""

    def __init__(self, *folders: Path) -> None:
        self.folders = [*folders, bundled.folder()]

    def options(self, group: str) -> list[str]:
        files = (file for folder in self.folders for file in (folder / group).glob("*.y*ml"))
        return sorted({file.stem for file in files})

    def files(self, path: str) -> list[Path]:
        names = [path] if path.endswith(SUFFIXES) else [path + suffix for suffix in SUFFIXES]
        files = (folder / name for folder in self.folders for name in names)
        return [file for file in files if file.is_file()]

    def experiment_file(self, name: str | os.PathLike[str]) -> Path:
        file = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on '~draft.yaml')
        is_option = isinstance(name, str) and name in self.options("experiment")
        if is_option:
            return self.files(f"experiment/{name}")[0]
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the experiment's YAML file.")
        if file.exists():
            return file
        nearby = [str(other) for other in file.parent.glob("*.y*ml")]
        nearest = suggest(str(name), [*self.options("experiment"), *nearby])
        raise InputError(f"There is no experiment or file named '{name}'. {nearest}")


class Composer(ConfigRepository):
    """One experiment and the files that it can name, each read once."""

    def __init__(self, library: Library, source: Source) -> None:
        self.sources = []
        self.file = None if isinstance(source, Mapping) else library.experiment_file(source)
        self.library = Library(*library.folders[:-1], *([self.file.parent] if self.file else []))
        self.loads = 0
        given = (
            self._document(reader.from_python(source), "_global_")
            if isinstance(source, Mapping)
            else self._read(self.file, is_experiment=True)
        )
        self.documents = {
            "config": self._read(bundled.folder() / "config.yaml", is_experiment=False),
            f"experiment/{GIVEN}": given,
        }
        self.place = given.settings.origin(()).place

    def compose(self, choices: Mapping[str, Choice]) -> Settings:
        """The files merged. Choosing a section's option drops what earlier files say of it."""
        chosen = set(SECTIONS).intersection(choices)
        merged = Settings()
        for path, package in reversed(self._defaults_list(choices)):
            document = self.documents[path]
            settings = document.settings.under(tuple(package.split(".")) if package else ())
            if path.startswith("experiment/"):
                settings = settings.without([(section,) for section in chosen])
                chosen |= document.sections_chosen()
            merged = settings | merged
        return merged

    def _defaults_list(self, choices: Mapping[str, Choice]) -> list[tuple[str, str]]:
        picked = {**choices, "experiment": Choice(GIVEN, self.place)}
        overrides = [_hydra_override(group, choice) for group, choice in picked.items()]
        self.loads = 0
        try:
            result = create_defaults_list(self, "config", overrides, False, False)
        except MissingConfigException as error:
            group, _, option = (error.missing_cfg_file or "").rpartition("/")
            place = choices[group].place if group in choices else self._asker(group)
            nearest = suggest(option, self.library.options(group))
            raise InputError(f"{place}: there is no {group} named '{option}'. {nearest}") from None
        except (HydraException, ValueError) as error:
            raise InputError(f"{self.place}: {' '.join(str(error).split())}") from None
        return [(item.config_path or "", item.package or "") for item in result.defaults]

    def _asker(self, group: str) -> str:
        origins = self.documents[f"experiment/{GIVEN}"].settings.origins
        return (origins.get((group,)) or origins.get(("defaults",)) or origins[()]).place

    def load_config(self, config_path: str) -> ConfigResult | None:
        self.loads += 1
        if self.loads > MOST_LOADS:
            raise InputError(f"{self.place}: the defaults lists include each other without end.")
        if not self.config_exists(config_path):
            return None
        document = self.documents[config_path]
        header = {"package": document.package}
        return ConfigResult("zakai", config_path, OmegaConf.create(), header, document.defaults)

    def config_exists(self, config_path: str) -> bool:
        if config_path not in self.documents:
            is_experiment = config_path.startswith("experiment/")
            files = self.library.files(config_path)
            if is_experiment and self.file:
                beside = Library(self.file.parent).files(config_path.removeprefix("experiment/"))
                files = [file for file in beside + files if file != self.file]
            if files:
                self.documents[config_path] = self._read(files[0], is_experiment)
        return config_path in self.documents

    def group_exists(self, config_path: str) -> bool:
        return True  # Hydra is only given the overrides that choose from groups

    def _read(self, file: Any, is_experiment: bool) -> Document:
        text = reader.read_text(file)
        header = PACKAGE_HEADER.search(text)
        package = "_global_" if is_experiment else header and header[1]
        return self._document(reader.from_yaml(text, file), package)

    def _document(self, settings: Settings, package: str | None) -> Document:
        """Takes out the defaults list, and adds to it each `model: NAME` and the like."""
        tree = settings.tree
        named = {
            group: tree[group] or "none"
            for group in (SECTIONS if package == "_global_" else ())
            if isinstance(tree.get(group), str) or (group == "study" and tree.get(group, 0) is None)
        }
        listed = tree.get("defaults") or []
        with settings.blamed():
            if not isinstance(listed, list):
                raise Fault(("defaults",), "must be a list, with lines such as '- model: benes'.")
            entries = [*({group: option} for group, option in named.items()), *listed]
            if "${" in str(entries):
                raise Fault((), "can't choose from a group with ${...}. Name the option.")
            try:
                defaults = self._create_defaults_list("the list", OmegaConf.create(entries))
            except (ValueError, OmegaConfBaseException) as error:
                raise Fault(("defaults",), f"is not a defaults list. {error}") from None
        if package == "_global_":
            defaults = sorted(map(_from_the_root, defaults), key=lambda item: item.is_override())
        return Document(
            settings.without([(key,) for key in (*named, "defaults")]), defaults, package
        )


def _from_the_root(item: InputDefault) -> InputDefault:
    """Lets an experiment write `model: benes` for Hydra's `override /model: benes`."""
    if not isinstance(item, GroupDefault) or item.group is None:
        return item
    group = item.group.lstrip("/")
    if group == "experiment":
        return ConfigDefault(f"/experiment/{item.value}")
    item.group, item.override = f"/{group}", item.override or group in SECTIONS
    return item


def _hydra_override(group: str, choice: Choice) -> Override:
    is_added = choice.is_added and group not in bundled.GROUPS
    kind = OverrideType.ADD if is_added else OverrideType.CHANGE
    kind = OverrideType.DEL if choice.option is None else kind
    return Override(kind, group, ValueType.ELEMENT, choice.option)
