"""A model's text to a checked `Model`."""

import ast
import copyreg
import dataclasses
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from zakai.digests import digest, hashed_fields
from zakai.errors import InputError, suggest
from zakai.experiment import ModelText
from zakai.model.arrays import Line, written_out
from zakai.model.checks import check_parameters, check_structure
from zakai.model.equations import signal_parts
from zakai.model.laws import Law, Mixture
from zakai.model.maps import map_parts
from zakai.model.model import Input, Model
from zakai.model.reading import reading
from zakai.model.symbols import S, at_the_start
from zakai.model.syntax import EquationError, name_of, plain_name
from zakai.model.vocabulary import DT, Vocabulary, map_step


def build_model(
    text: ModelText, estimates: dict[str, str] | None = None, first_inputs: Sequence[float] = ()
) -> Model:
    """Models that differ only in their parameters' values are parsed once. `first_inputs` are the
    inputs' values at the start, once a record has given them."""
    blank = dataclasses.replace(text, params=dict.fromkeys(text.params, 0.0))
    model = _parsed(json.dumps([hashed_fields(blank), estimates or {}]))
    firsts = zip(model.inputs, map(np.float64, first_inputs), strict=False)
    values = model.parameters | {at_the_start(each.symbol): value for each, value in firsts}
    return with_parameters(model.with_values(model.text, values), text.params)


def with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    """The model with new values for some of its parameters, checked as any values are."""
    for name in values.keys() - model.text.params.keys():
        raise InputError(
            f"model.params: there is no parameter '{name}'. {suggest(name, model.text.params)}"
        )
    text = dataclasses.replace(model.text, params=model.text.params | dict(values))
    numbers = model.parameters | dict(
        zip(model.parameters, map(np.float64, text.params.values()), strict=False)
    )
    model = model.with_values(text, numbers)
    check_parameters(model)
    return model


def _as_text(model: Model) -> tuple:
    """A worker reads the text again, once: that is smaller and quicker than pickled SymPy."""
    first_inputs = list(model.parameters.values())[len(model.text.params) :]
    return build_model, (model.text, model.estimate_text, first_inputs)


copyreg.pickle(Model, _as_text)


@lru_cache(maxsize=64)
def _parsed(spelling: str) -> Model:
    fields, estimates = json.loads(spelling)
    typed = ModelText(**fields)
    text = written_out(typed)
    words = Vocabulary.of(text)
    parts = (map_parts if any(map(map_step, text.signal)) else signal_parts)(text, words)
    samples, functionals = dict(_samples(text, words)), {}
    for name, formula in estimates.items():
        with reading("estimates", name, _beside(text, name, formula)) as tree:
            functionals[name] = words.instant().expression(tree)
    initial, resets = dict(_initial(text, words)), _resets(text, words)
    symbols = words.declared["input"] | words.declared["dose"]
    inputs = {plain_name(name): kind for name, kind in text.inputs.items()}
    model = Model(
        text=typed,
        lines=text,
        estimate_text=estimates,
        structure=digest(spelling),
        parameters=dict.fromkeys(words.declared["parameter"].values(), math.nan),
        samples=samples,
        initial=tuple(initial[state] for state in sorted(initial)),
        start_order=tuple(initial),
        estimates=functionals,
        inputs=tuple(Input(name, symbols[name], kind) for name, kind in inputs.items()),
        resets=resets,
        bounds=_bounds(text, words),
        lags=tuple(words.lags.values()),
        **parts,
    )
    _check_lets(words)
    check_structure(model)
    return model


def _beside(text: ModelText, key: str, formula: str) -> Line:
    """A formula from outside the model, which may use its arrays."""
    first: Any = next(iter(text.signal.values()))
    return first.arrays.line(formula, key, {})


def _samples(text: ModelText, words: Vocabulary) -> Iterator[tuple[str, Law]]:
    parser = words.instant(columns=True)
    for name, formula in text.samples.items():
        with reading("model.samples", name, formula) as tree:
            by_formula = isinstance(tree, ast.Call) and name_of(tree.func) == "log_density"
            own = words.instant(columns=True, own=plain_name(name)) if by_formula else parser
            yield plain_name(name), own.sample_law(tree)


def _by_state(text: ModelText, section: str, words: Vocabulary) -> Iterator[tuple[int, str, Any]]:
    """A section's lines, each after its state's number and name."""
    states = list(words.declared["state"])
    for key, line in getattr(text, section).items():
        if (name := plain_name(key)) not in states:
            raise InputError(
                f"model.{section}.{name}: there is no such state. {suggest(name, states)}"
            )
        yield states.index(name), name, line


def _initial(text: ModelText, words: Vocabulary) -> Iterator[tuple[int, Mixture]]:
    lines = list(_by_state(text, "initial", words))
    names = [name for _, name, _ in lines]
    for name in (name for name in words.declared["state"] if name not in names):
        raise InputError(
            f"model.initial: the state '{name}' has no initial law. "
            f"Add one, such as '{name}: normal(0, 1)' or '{name}: 0'."
        )
    for place, (state, name, formula) in enumerate(lines):
        with reading("model.initial", name, formula) as tree:
            yield state, words.start(names[:place]).mixture(tree)


def _resets(text: ModelText, words: Vocabulary) -> tuple[sp.Expr, ...]:
    after = list(words.declared["state"].values())
    for state, name, formula in _by_state(text, "resets", words):
        with reading("model.resets", name, formula) as tree:
            after[state] = words.instant().expression(tree)
    return tuple(after) if text.resets else ()


def _bounds(text: ModelText, words: Vocabulary) -> dict[int, Any]:
    def end(name: str, formula: str | None) -> sp.Expr | None:
        if formula is None or formula.lstrip("+-.").lower() == "inf":
            return None
        with reading("model.bounds", name, formula) as tree:
            return words.constants("a bound takes numbers and parameters").expression(tree)

    lines = _by_state(text, "bounds", words)
    return {state: tuple(end(name, each) for each in ends) for state, name, ends in lines}


def _check_lets(words: Vocabulary) -> None:
    """Reads every name with all in scope, so that a fault shows in one that nothing uses yet."""
    scope = dataclasses.replace(words, lags={})
    parser = scope.equation(("noise", "jump", "dose", "clock"), False, lambda _law: sp.Dummy())
    parser.names.update(s=S, ds=DT)
    for name, line in words.lets.items():
        try:
            parser.expression(ast.Name(f"_{name}"))
        except (EquationError, RecursionError) as error:
            raise InputError(f"model.let.{line.key}: in '{line}', {error}") from None
