"""Config groups: Hydra works out which files make up an experiment, and in what order.

Hydra is handed a repository of our own, in place of `hydra.compose`. Files then go through our
reader, with its limits and line numbers, and Hydra's global state stays with the caller's own app.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.override_parser.types import Override, OverrideType, ValueType
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from zakai.config import bundled, documents
from zakai.config.documents import PLACE, SECTIONS, Document
from zakai.config.library import Library
from zakai.config.settings import Origin, Settings, lookup
from zakai.errors import InputError, suggest

Source = str | PathLike[str] | Mapping[str, Any]
Listed = tuple[str, str]  # a file, and the key that its settings go under

GIVEN = "_given_"  # the option under which Hydra finds the experiment that was asked for
MOST_LOADS = 400  # Hydra loads a file twice each time it is named


@dataclass(frozen=True)
class Choice:
    """A group's option, picked by an override."""

    option: str | None
    place: str
    is_added: bool = False
    removed: str | None = None  # in ~group=option, the option that must now be chosen


class Composer(ConfigRepository):
    """One experiment and the files that it can name, each read once."""

    def __init__(self, library: Library, source: Source) -> None:
        if isinstance(source, Mapping):
            self.file, given = None, documents.from_mapping(source)
        else:
            self.file = library.experiment_file(source)
            given = documents.from_file(self.file, is_experiment=True)
        self.beside = Library([self.file.parent] if self.file else [])
        *users, packaged = library.folders
        self.library = Library([*users, *self.beside.folders, packaged])
        self.documents = {
            "config": documents.from_file(packaged / "config.yaml", is_experiment=False),
            f"experiment/{GIVEN}": given,
        }
        self.origins = given.settings.origins
        self.place = self.origins[()].place
        self.sources, self.loads = [], 0

    def compose(self, choices: Mapping[str, Choice]) -> Settings:
        """The files merged, from the last to the first.

        A section that is chosen by name takes nothing from other experiments that come before that
        choice, and a model with a signal of its own takes nothing from earlier files at all.
        """
        self._check_removals(choices)
        order, choosers = self._order(choices)
        replaced, has_own_model = set(SECTIONS).intersection(choices), False
        merged = Settings(origins={(): self.origins[()]})
        merged.origins.update({(group,): Origin(choice.place) for group, choice in choices.items()})
        for path, package in reversed(order):
            group, _, rest = path.partition("/")
            if group == PLACE:
                replaced.add(rest.partition("/")[0])
                continue
            document = self.documents[path]
            settings = document.settings.under(tuple(package.split(".")) if package else ())
            if group not in SECTIONS:
                lost = replaced | document.sections_chosen()
                lost -= {section for section, chooser in choosers.items() if chooser == path}
                settings = settings.without([(section,) for section in lost])
                if choosers.get("model") != path and lookup(settings.tree, ("model", "signal")):
                    replaced.add("model")
                    has_own_model, choosers = True, choosers | {"model": ""}
            elif has_own_model:
                settings = settings.without([("model",)])
            merged = settings | merged
        return merged

    def _check_removals(self, choices: Mapping[str, Choice]) -> None:
        for group, choice in choices.items():
            if choice.removed is not None:
                others = {name: each for name, each in choices.items() if name != group}
                chosen = [p for p, _ in self._defaults_list(others) if p.startswith(f"{group}/")]
                if chosen[-1:] != [f"{group}/{choice.removed}"]:
                    raise InputError(
                        f"{choice.place}: the {group} is not {choice.removed}. To remove whichever "
                        f"it is, write ~{group}."
                    )

    def _order(self, choices: Mapping[str, Choice]) -> tuple[list[Listed], dict[str, str]]:
        """Hydra's list, with each section's files at the place where it was chosen, and the file
        that chose each."""
        order = self._defaults_list(choices)
        choosers: dict[str, str] = {}
        for path in (path for path in self.documents if path in dict(order)):  # outermost first
            for section in self.documents[path].sections_chosen() - {*choices, *choosers}:
                choosers[section] = path
        places = {f"{PLACE}/{section}/{path}": section for section, path in choosers.items()}
        moved: list[Listed] = []
        for path, package in order:
            if path in places:
                own = [each for each in order if each[0].startswith(f"{places[path]}/")]
                moved += [(path, package), *own]
            elif path.partition("/")[0] not in (PLACE, *choosers):
                moved.append((path, package))
        return moved, choosers

    def _defaults_list(self, choices: Mapping[str, Choice]) -> list[Listed]:
        picked = {**choices, "experiment": Choice(GIVEN, self.place)}
        overrides = [_hydra_override(group, choice) for group, choice in picked.items()]
        self.loads = 0
        try:
            found = create_defaults_list(
                self, "config", overrides, prepend_hydra=False, skip_missing=False
            )
        except MissingConfigException as error:
            raise self._missing(error.missing_cfg_file or "", choices) from None
        except (HydraException, ValueError) as error:
            raise InputError(f"{self.place}: {' '.join(str(error).split())}") from None
        return [(item.config_path or "", item.package or "") for item in found.defaults]

    def _missing(self, path: str, choices: Mapping[str, Choice]) -> InputError:
        group, _, option = path.partition("/")
        line = self.origins.get((group,)) or self.origins.get(("defaults",)) or self.origins[()]
        place = choices[group].place if group in choices else line.place
        nearest = suggest(option, self.library.options(group))
        return InputError(f"{place}: there is no {group} named '{option}'. {nearest}")

    # What Hydra asks of a repository.

    def load_config(self, config_path: str) -> ConfigResult | None:
        self.loads += 1
        if self.loads > MOST_LOADS:
            raise InputError(f"{self.place}: the defaults lists include each other without end.")
        if not self.config_exists(config_path):
            return None
        document = self.documents.get(config_path, Document(Settings(), [], None))
        header, defaults = {"package": document.package}, document.defaults_as(config_path)
        return ConfigResult("zakai", config_path, OmegaConf.create(), header, defaults)

    def config_exists(self, config_path: str) -> bool:
        if config_path.startswith(f"{PLACE}/"):
            return True
        if config_path not in self.documents:
            group, _, option = config_path.partition("/")
            beside = self.beside.files(option) if group == "experiment" else []
            files = [file for file in beside + self.library.files(config_path) if file != self.file]
            if files:
                self.documents[config_path] = documents.from_file(files[0], group == "experiment")
        return config_path in self.documents

    def group_exists(self, config_path: str) -> bool:
        return True  # Hydra is only given the overrides that choose from groups


def _hydra_override(group: str, choice: Choice) -> Override:
    kind = OverrideType.CHANGE
    if choice.option is None:
        kind = OverrideType.DEL
    elif choice.is_added and group not in bundled.GROUPS:
        kind = OverrideType.ADD
    return Override(kind, group, ValueType.ELEMENT, choice.option)
