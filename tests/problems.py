"""Problems for tests of the solvers, made without the layers above them."""

import json
from pathlib import Path

import numpy as np
import yaml

from zakai.experiment import Experiment, ModelText, Time
from zakai.model.build import build_model
from zakai.problem.pose import pose
from zakai.record import Channel, Record, Samples
from zakai.simulation import record as simulation

CASES = Path(__file__).parent / "cases"


def model_text(**sections):
    """Equations as keyword arguments; the noises V and W are declared unless others are."""
    params, noises = sections.pop("params", {}), sections.pop("noises", ("V", "W"))
    lines = {name: {k: str(v) for k, v in part.items()} for name, part in sections.items()}
    return ModelText(params=params, noises=tuple(noises), **lines)


def record_of(model, t, **columns):
    """A record from plain columns: channels as paths, NaN for what is missing."""
    columns = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
    channels, samples = {}, {}
    for name in model.columns.channels:
        jumps = columns.get(f"{name}_jump")
        sudden = 0 if jumps is None else np.nan_to_num(jumps)[1:]
        channels[name] = Channel(columns[name], np.diff(columns[name]) - sudden, jumps)
    for name in model.samples:
        rows = np.flatnonzero(~np.isnan(columns[name]))
        delay = model.columns.delays.get(name)
        samples[name] = Samples(rows, columns[name][rows], columns[delay][rows] if delay else None)
    return Record(np.asarray(t, dtype=float), channels, samples)


def problem_of(text, columns, **settings):
    """`columns` holds t and the record's columns; `settings` are fields of `Experiment`."""
    experiment = Experiment(text, **settings)
    model = build_model(text, experiment.estimates)
    return pose(experiment, model, record_of(model, **columns))


def case_names(folder=""):
    answers = (CASES / folder).glob("*/expected.json")
    return sorted(str(answer.parent.relative_to(CASES)) for answer in answers)


def case_columns(name):
    table = np.genfromtxt(CASES / name / "record.csv", delimiter=",", names=True)
    time, *others = table.dtype.names
    return {"t": table[time]} | {column: table[column] for column in others}


def case_text(name, **params):
    model = yaml.safe_load((CASES / name / "experiment.yaml").read_text())["model"]
    return model_text(**model | {"params": model["params"] | params})


def case_problem(name, params=None, **settings):
    start = yaml.safe_load((CASES / name / "experiment.yaml").read_text())["time"].get("start")
    settings.setdefault("time", Time(start=start, snapshots=3))
    return problem_of(case_text(name, **params or {}), case_columns(name), **settings)


def case_answer(name):
    return json.loads((CASES / name / "expected.json").read_text())


def posed(model, columns, **settings):
    """`model` holds the keyword arguments of `model_text`."""
    settings.setdefault("time", Time(snapshots=3))
    return problem_of(model_text(**model), columns, **settings)


def scalar(dx, dy="1.5*x*dt + dW", x="normal(0.2, 0.5)", **more):
    """A model of one state and one channel. An equation that starts `integral` is Volterra's."""
    signal = {"x" if dx.startswith("integral") else "dx": dx}
    observation = {"y" if dy.startswith("integral") else "dy": dy} if dy else {}
    return {"signal": signal, "observation": observation, "initial": {"x": x}, **more}


def simulate(model, settings, time):
    """The one record of a model that has no series."""
    return simulation.simulate(model, settings, time)[None]
