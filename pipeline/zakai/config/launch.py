"""An experiment and its overrides to the runs of one command, and where they go."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from zakai.config import bundled, schema
from zakai.config.checks import checked_cluster, checked_experiment, value_at
from zakai.config.groups import Choice, Composer, Source
from zakai.config.interpolation import interpolated
from zakai.config.library import Library, at_home
from zakai.config.overrides import INPUTS_FILE, RECORD, STORE, Override, check_runs, parse
from zakai.config.settings import Fault, Key, Origin, Settings, Verbatim, keys_of, lookup, nested
from zakai.errors import InputError, suggest
from zakai.experiment import Cluster, Experiment, Fit, Launch, Sweep

DEFAULT_EXPERIMENT = "double_well"
PLACEMENT = ("cluster", "store")
PARAMS = ("model", "params")

Placement = tuple[Cluster, str | None]


def load(
    experiment: Source | None = None,
    overrides: Sequence[str] = (),
    *,
    multirun: bool | None = None,
    config_dir: str | None = None,
    fitting: bool = False,
) -> Launch:
    """Read and check every run that an experiment and its overrides ask for.

    `experiment` is a name from the `experiment` group, the path of a YAML file, or a mapping.
    Sweep syntax is refused if `multirun` is False. `config_dir` holds the user's own groups.
    The section `fit` is needed when `fitting`, and otherwise checked and left out.
    """
    library = _library(config_dir)
    parsed = parse(overrides, multirun, library.options)
    _check_request(experiment, parsed)
    for override in (each for each in parsed if each.key[0] == "fit" and not fitting):
        raise InputError(f"{override.place}: that is for `zakai fit`. Use it, or leave this out.")
    runs = _Runs(library, DEFAULT_EXPERIMENT if experiment is None else experiment, parsed)
    experiments, placements = [], set()
    for settings in runs:
        with settings.blamed():
            tree = interpolated(settings.tree)
            found = _experiment(tree, settings)
            experiments.append(
                _to_fit(found, parsed) if fitting else dataclasses.replace(found, fit=None)
            )
            placements.add(_placement(tree))
    if len(placements) > 1:
        raise InputError(
            "The runs of this sweep differ in cluster or store, and a sweep has one of each. "
            "Set them on the command line."
        )
    file = runs.only_file()
    name = file.stem if file else "experiment"
    sweep = Sweep(name, _axes(parsed, experiments), tuple(experiments), str(file) if file else None)
    return Launch(sweep, *placements.pop())


def placement(overrides: Sequence[str], *, config_dir: str | None = None) -> Placement:
    """The cluster and store for an experiment that is already fixed."""
    library = _library(config_dir)
    parsed = parse(overrides, None, library.options)
    for override in parsed:
        if override.key[0] not in PLACEMENT:
            raise InputError(
                f"{override.place}: a stored experiment runs as it is, so {override.name} can't "
                "be set. Only cluster, its keys and store can."
            )
    _check_request(None, parsed)
    (settings,) = _Runs(library, {}, parsed)
    with settings.blamed():
        return _placement(interpolated(settings.tree))


def restore(tree: dict[str, Any]) -> Experiment:
    """The checked inverse of `Experiment.to_json`. It interpolates nothing and opens no file."""
    with Settings(origins={(): Origin("the stored experiment")}).blamed():
        return checked_experiment(tree)


class _Runs:
    """The settings of each run, the last axis changing fastest."""

    def __init__(self, library: Library, source: Source, overrides: list[Override]) -> None:
        self.library, self.source, self.overrides = library, source, overrides
        self.composers: dict[str | None, Composer] = {}
        beside = Library([])
        if all(override.name != "experiment" for override in overrides):
            self.composers[None] = Composer(library, source)
            beside = self.composers[None].beside
        self.chooses = [_is_choice(override, library, beside) for override in overrides]
        self.composed: dict[tuple[tuple[str, Choice], ...], Settings] = {}

    def __iter__(self) -> Iterator[Settings]:
        for values in itertools.product(*(override.values for override in self.overrides)):
            choices, changes = {}, []
            for override, value, is_choice in zip(
                self.overrides, values, self.chooses, strict=True
            ):
                if is_choice:
                    choices[override.name] = _choice(override, value)
                else:
                    changes.append((override, value))
            settings = self._compose(choices)
            for override, value in changes:
                settings = _overridden(settings, override, value)
            yield settings

    def only_file(self) -> Path | None:
        first, *others = self.composers.values()
        return None if others else first.file

    def _compose(self, choices: dict[str, Choice]) -> Settings:
        name = choices["experiment"].option if "experiment" in choices else None
        if name not in self.composers:
            self.composers[name] = Composer(self.library, self.source if name is None else name)
        combination = tuple(choices.items())
        if combination not in self.composed:
            self.composed[combination] = self.composers[name].compose(choices)
        return self.composed[combination]


def _library(config_dir: str | None) -> Library:
    if config_dir is None:
        return Library([bundled.folder()])
    folder = Path(at_home(str(config_dir)))
    if not folder.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder.")
    return Library([folder, bundled.folder()])


def _check_request(experiment: Source | None, overrides: list[Override]) -> None:
    for override in overrides:
        if override.is_axis and override.key[0] in PLACEMENT:
            raise InputError(
                f"{override.place}: {override.name} can't be swept, because a sweep has one "
                "cluster and one store. If the comma is part of the value, quote it."
            )
        if override.name == "experiment" and experiment is not None:
            raise InputError(f"{override.place}: an experiment is already given. Keep one.")
    axes = " and ".join(override.place for override in overrides if override.is_axis)
    check_runs(math.prod(len(override.values) for override in overrides), axes)


def _is_choice(override: Override, library: Library, beside: Library) -> bool:
    """A folder beside the experiment is a group only if it has the very option that is named."""
    if override.key == STORE or any(isinstance(value, dict) for value in override.values):
        return False
    named = {str(override.removed or value) for value in override.values}
    return bool(library.options(override.name)) or named <= {*beside.options(override.name)}


def _choice(override: Override, value: Any) -> Choice:
    if isinstance(value, list) or "${" in str(value):  # Hydra would run a resolver here
        raise InputError(f"{override.place}: name one {override.name}, or sweep with -m and a,b.")
    option = None if value is None else str(value)
    return Choice(option, override.place, override.prefix == "+", override.removed)


def _overridden(settings: Settings, override: Override, value: Any) -> Settings:
    key = override.key
    change = Settings.written_at(Origin(override.place), nested(key, value))
    params = lookup(settings.tree, PARAMS)
    params = params if isinstance(params, dict) else {}
    with settings.blamed():
        params = params | schema.scalar_parameters(params)
    with change.blamed():
        schema.check_key(key, ((*PARAMS, name) for name in params))
        if key == ("model",) and lookup(value, ("signal",)):
            return settings.without([key]) | change
        for new in keys_of(change.tree):
            if new[:-1] == PARAMS and new[-1] not in params and override.prefix != "+":
                raise Fault(
                    new,
                    f"is not a parameter of this model. {suggest(new[-1], params)} "
                    "To add one, start the override with +.",
                )
        if override.prefix == "~" and lookup(settings.tree, key) is None:
            raise Fault(key, "is not set, so it can't be removed.")
        present = lookup(settings.tree, key)
        if override.removed is not None and _plain(override.removed) != _plain(present):
            raise Fault(
                key, f"is {present}, not {override.removed}. To remove it, write ~{override.name}."
            )
    return settings.without([key]) if value is None else settings | change


def _plain(value: Any) -> Any:
    """So that 1e3 in an override equals 1000 in a file."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [*map(_plain, value)]
    try:
        return Decimal(str(value))
    except ArithmeticError:
        return str(value).lower() if isinstance(value, bool) else value


def _experiment(tree: dict[str, Any], settings: Settings) -> Experiment:
    for key in tree:
        schema.check_key((key,))
    experiment = checked_experiment({key: tree[key] for key in tree if key not in PLACEMENT})
    files = {}
    for setting in (RECORD, INPUTS_FILE):
        file = getattr(experiment.observations, setting[-1])
        if file is not None and "://" not in file:
            path = settings.origin(setting).folder / at_home(file)
            files[setting[-1]] = str(
                path.parent.resolve() / path.name
            )  # a link keeps its own suffix
    observations = dataclasses.replace(experiment.observations, **files)  # type: ignore[arg-type]
    return dataclasses.replace(experiment, observations=observations)


def _to_fit(experiment: Experiment, overrides: list[Override]) -> Experiment:
    """With `fit.initial` written into the model, but for the laws that an override sets."""
    fit, model = experiment.fit or Fit(), experiment.model
    given = {
        key
        for each in overrides
        for value in each.values
        for key in keys_of(nested(each.key, value))
    }
    laws = {
        state: law for state, law in fit.initial.items() if ("model", "initial", state) not in given
    }
    model = dataclasses.replace(model, initial=model.initial | laws)
    return dataclasses.replace(experiment, model=model, fit=dataclasses.replace(fit, initial={}))


def _placement(tree: dict[str, Any]) -> Placement:
    store = tree.get("store")
    if store is not None:
        store = at_home(schema.convert(str, store, STORE))
    return checked_cluster(tree.get("cluster")), store


def _axes(overrides: list[Override], experiments: list[Experiment]) -> dict[str, tuple[Any, ...]]:
    axes, stride = {}, len(experiments)
    for override in (item for item in overrides if item.is_axis):
        stride //= len(override.values)
        labels: dict[str, Any] = {}
        for written, experiment in zip(override.values, experiments[::stride], strict=False):
            checked = value_at(experiment, override.key)
            label = _label(override.key, written, checked)
            meaning = repr(checked if isinstance(checked, tuple | str) else label)
            if meaning in labels:
                raise InputError(f"{override.place}: the sweep has {label!r} twice. Keep one.")
            labels[meaning] = label
        axes[override.name] = tuple(labels.values())
    return axes


def _label(key: Key, written: Any, checked: Any) -> Any:
    """A value on an axis: a number as the schema types it, and the rest as it was written."""
    if isinstance(checked, int | float) and "${" not in str(written):
        return checked
    if key == ("study",) and written is None:
        return "none"
    return str(written) if isinstance(written, Verbatim) else written
