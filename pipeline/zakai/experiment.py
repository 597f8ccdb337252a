"""What the user asked for, as plain frozen values. `None` means "choose for me".

These are hashed into the names of stores and pieces, so declare every new field with `later`.
"""

import dataclasses
import json
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from zakai.digests import later

Scheme = Literal["euler", "second_order"]
Sampler = Literal["random", "sobol"]
InputKind = Literal["held", "linear", "jumps"]
Proposal = Literal["auto", "signal", "guided"]
Resample = Literal["adaptive", "never"]


@dataclass(frozen=True)
class ModelText:
    """A model's equations as they were typed. Each mapping keeps the order it was written in."""

    params: dict[str, float] = field(default_factory=dict)
    noises: tuple[str, ...] = ()
    signal: dict[str, str] = field(default_factory=dict)
    observation: dict[str, str] = field(default_factory=dict)
    samples: dict[str, str] = field(default_factory=dict)
    jumps: dict[str, str] = field(default_factory=dict)
    clocks: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, InputKind] = later(factory=dict)
    let: dict[str, str] = later(factory=dict)
    resets: dict[str, str] = later(factory=dict)
    bounds: dict[str, tuple[str | None, str | None]] = later(factory=dict)
    indices: dict[str, int] = later(factory=dict)


@dataclass(frozen=True)
class Observations:
    """Where the record is and how to read it, or with no `file`, how to simulate it."""

    file: str | None = None
    time: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    form: Literal["path", "increments", "rate"] | None = None
    gaps: Literal["unobserved", "bridged"] | None = None
    repeats: Literal["first", "last", "all"] | None = None
    time_unit: str = "days"
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    seed: int = 0
    intervals: int = 100
    inputs_file: str | None = later()
    series: str | None = later()  # the column that tells the series in one file apart
    select: str | None = later()  # the one of them to run


@dataclass(frozen=True)
class Time:
    """The window of a run, its longest step, and when the conditional law is stored."""

    start: float | None = None
    end: float | None = None
    step: float | None = None
    snapshots: int | tuple[float, ...] = 21


@dataclass(frozen=True)
class Study:
    """A convergence study: what is refined, at which levels, and how often each is repeated."""

    name: str
    levels: int | tuple[float, ...] | None = None
    replicates: int | None = None


@dataclass(frozen=True)
class Fit:
    """The parameters to estimate, each with its bounds or its prior, and the effort to spend."""

    params: dict[str, str | tuple[float | None, float | None]] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)  # in place of model.params' values
    initial: dict[str, str] = field(default_factory=dict)  # likewise, for model.initial's laws
    starts: int = 4  # of the search; with priors, the chains too
    budget: float = 3600.0  # seconds on one core, as estimated without a clock


@dataclass(frozen=True)
class Experiment:
    """Everything that decides the numbers, and nothing about where they are computed or kept."""

    model: ModelText
    observations: Observations = Observations()
    time: Time = Time()
    grid: dict[str, tuple[float, float, int]] = field(default_factory=dict)
    estimates: dict[str, str] = field(default_factory=dict)
    points: tuple[tuple[float, ...], ...] = ()
    solvers: tuple[str, ...] | None = None
    paths: int | None = None
    batch_size: int | None = None
    seed: int = 0
    resample: Resample = "adaptive"
    scheme: Scheme | None = None
    sampler: Sampler | None = None
    tolerance: float | None = None
    study: Study | None = None
    proposal: Proposal = later("auto")
    smooth: bool = later(False)
    fit: Fit | None = later()

    def to_json(self) -> dict[str, Any]:
        return json.loads(json.dumps(dataclasses.asdict(self)))

    @classmethod
    def from_json(cls, tree: dict[str, Any]) -> Self:
        """The inverse of `to_json`. It checks nothing: a stranger's tree goes through config."""
        tree = _with_tuples(tree)
        parts = {"model": ModelText, "observations": Observations, "time": Time, "study": Study}
        parts |= {"fit": Fit}
        return cls(
            **tree | {key: kind(**tree[key]) for key, kind in parts.items() if tree.get(key)}
        )


@dataclass(frozen=True)
class Cluster:
    """Where the work runs. The fields from `queue` on are for SLURM, and describe one job."""

    kind: Literal["auto", "local", "inline", "remote", "slurm"] = "auto"
    workers: int | None = None
    address: str | None = None
    timeout: float | None = None  # seconds to wait for the scheduler and the first worker
    queue: str | None = None
    account: str | None = None
    cores: int | None = None
    memory: str | None = None
    walltime: str | None = None
    interface: str | None = None
    max_workers: int | None = None  # makes the size adaptive, from `workers` up
    directives: tuple[str, ...] = ()
    prologue: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sweep:
    """The runs of one command: every combination of `axes`, the last key changing fastest.

    A single run is a sweep with no axes.
    """

    name: str
    axes: dict[str, tuple[Any, ...]]  # a full key, such as model.params.gain, to its JSON values
    experiments: tuple[Experiment, ...]
    source: str | None = None  # the experiment's file, for messages


@dataclass(frozen=True)
class Launch:
    """One command: its runs, where they are computed and where they are kept."""

    sweep: Sweep
    cluster: Cluster
    store: str | None


@dataclass(frozen=True)
class Sampling:
    """How Monte Carlo paths are drawn, with every choice made."""

    step: float
    scheme: Scheme = "euler"
    sampler: Sampler = "random"
    resample: Resample = "adaptive"
    seed: int = 0
    divisions: int = later(1)  # each step that `step` allows is cut into this many


def _with_tuples(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _with_tuples(value) for key, value in tree.items()}
    return tuple(map(_with_tuples, tree)) if isinstance(tree, list) else tree


def as_yaml(tree: dict[str, Any]) -> str:
    """An experiment's tree as a file would have it, less the keys that are unset."""
    import yaml

    def given(tree: Any) -> Any:
        if not isinstance(tree, dict):
            return tree
        return {key: given(value) for key, value in tree.items() if value not in (None, [], {})}

    return yaml.safe_dump(
        given(tree), sort_keys=False, allow_unicode=True, width=100, default_flow_style=None
    )
