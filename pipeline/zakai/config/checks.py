"""What the types can't say: ranges, limits, and keys that depend on one another."""

from collections import Counter
from typing import Any

from zakai import limits
from zakai.config.schema import convert, expected
from zakai.config.settings import Fault, Key, Tree, lookup
from zakai.experiment import Cluster, Experiment, Time

LARGEST_SEED = 2**63 - 1
COUNTS: dict[Key, tuple[int, int]] = {
    ("paths",): (1, limits.PATHS),
    ("batch_size",): (1, limits.BATCH_SIZE),
    ("seed",): (0, LARGEST_SEED),
    ("observations", "seed"): (0, LARGEST_SEED),
    ("observations", "intervals"): (1, limits.ROWS),
    ("fit", "starts"): (1, limits.STARTS),
    ("time", "snapshots"): (1, limits.SNAPSHOTS),
}
POSITIVE: list[Key] = [
    ("tolerance",),
    ("fit", "budget"),
    ("time", "step"),
    ("study", "levels"),
    ("study", "replicates"),
]
NOT_EMPTY: list[Key] = [("solvers",), ("time", "snapshots"), ("study", "levels")]
CLUSTER_KEYS = {
    "auto": set(),
    "inline": set(),
    "local": {"workers", "timeout"},
    "remote": {"address", "timeout"},
    "slurm": set(Cluster.__dataclass_fields__) - {"address"},
}


def checked_experiment(tree: Any) -> Experiment:
    experiment = convert(Experiment, _without_unnamed_study(tree), ())
    for key, (least, most) in COUNTS.items():
        count = value_at(experiment, key)
        if isinstance(count, int) and not least <= count <= most:
            raise expected(f"from {least} to {most:,}", count, key)
    for key in POSITIVE:
        _check_positive(value_at(experiment, key), key)
    for key in NOT_EMPTY:
        if value_at(experiment, key) == ():
            raise Fault(key, "is an empty list. Fill it, or leave it out for the default.")
    for solver, count in Counter(experiment.solvers or ()).items():
        if count > 1:
            raise Fault(("solvers",), f"names '{solver}' twice. Keep one.")
    _check_time(experiment.time)
    _check_grid(experiment)
    return experiment


def checked_cluster(tree: Tree | None) -> Cluster:
    if (
        isinstance(tree, dict)
        and any(v is not None for v in tree.values())
        and not tree.get("kind")
    ):
        tree = tree | {"kind": "remote" if tree.get("address") else "local"}
    cluster = convert(Cluster, {} if tree is None else tree, ("cluster",))
    for name, value in (tree or {}).items():
        if value is not None and name not in {"kind", *CLUSTER_KEYS[cluster.kind]}:
            users = " or ".join(
                f"cluster={kind}" for kind, keys in CLUSTER_KEYS.items() if name in keys
            )
            raise Fault(
                ("cluster", name),
                f"has no effect with cluster={cluster.kind}. Leave it out, or set {users}.",
            )
    if cluster.kind == "remote" and cluster.address is None:
        raise Fault(("cluster",), "is remote, so it needs cluster.address=tcp://HOST:PORT.")
    for name in ("timeout", "cores", "max_workers"):
        _check_positive(getattr(cluster, name), ("cluster", name))
    if cluster.max_workers is None:
        _check_positive(cluster.workers, ("cluster", "workers"))
    elif not 0 <= (cluster.workers or 0) <= cluster.max_workers:
        bounds = f"from 0 to cluster.max_workers ({cluster.max_workers})"
        raise expected(bounds, cluster.workers, ("cluster", "workers"))
    return cluster


def value_at(experiment: Experiment, key: Key) -> Any:
    value: Any = experiment
    for name in key:
        value = value.get(name) if isinstance(value, dict) else getattr(value, name, None)
    return value


def _without_unnamed_study(tree: Any) -> Any:
    study = lookup(tree, ("study",))
    if not isinstance(study, dict) or study.get("name") not in (None, "none"):
        return tree
    for name, value in study.items():
        if name != "name" and value is not None:
            raise Fault(("study", name), "is set, but no study is. Choose one, as in study=paths.")
    return tree | {"study": None}


def _check_positive(value: float | tuple[float, ...] | None, key: Key) -> None:
    for number in value if isinstance(value, tuple) else [value]:
        if number is not None and number <= 0:
            raise expected("positive", number, key)


def _check_time(time: Time) -> None:
    if isinstance(time.snapshots, tuple) and len(time.snapshots) > limits.SNAPSHOTS:
        raise Fault(("time", "snapshots"), f"lists over the limit of {limits.SNAPSHOTS:,} times.")
    if time.start is None or time.end is None:
        return
    if time.end <= time.start:
        raise expected(f"after time.start ({time.start})", time.end, ("time", "end"))
    if time.step and (steps := (time.end - time.start) / time.step) > limits.STEPS:
        raise Fault(
            ("time", "step"),
            f"makes {steps:.3g} steps, over the limit of {limits.STEPS:,}. Take a longer step.",
        )


def _check_grid(experiment: Experiment) -> None:
    snapshots = experiment.time.snapshots
    count = snapshots if isinstance(snapshots, int) else len(snapshots)
    for state, (low, high, cells) in experiment.grid.items():
        if not (low < high and cells >= 2):
            wanted = "[low, high, cells] with low below high and at least 2 cells"
            raise expected(wanted, [low, high, cells], ("grid", state))
        if cells * count > limits.GRID_VALUES:
            raise Fault(
                ("grid", state),
                f"has {cells:,} cells at each of {count:,} snapshots, over the limit of "
                f"{limits.GRID_VALUES:,} values. Use fewer cells, or lower time.snapshots.",
            )
