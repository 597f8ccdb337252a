"""A model's text to a checked `Model`."""

import ast
import copyreg
import dataclasses
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
import sympy as sp

from zakai.digests import digest, hashed_fields
from zakai.errors import InputError, suggest
from zakai.experiment import ModelText
from zakai.model.checks import check_parameters, check_structure
from zakai.model.functions import exact_at_zero
from zakai.model.laws import Law, Mixture
from zakai.model.model import Equation, Jump, Model
from zakai.model.symbols import S, T, numbered
from zakai.model.syntax import EquationError, name_of, plain_name, syntax_tree, too_deep
from zakai.model.vocabulary import DT, Vocabulary, is_integral

Terms = dict[sp.Symbol, sp.Expr]  # a differential to its coefficient
MOST_JUMP_KINDS = 64


def build_model(text: ModelText, estimates: dict[str, str] | None = None) -> Model:
    """Models that differ only in their parameters' values are parsed once."""
    blank = dataclasses.replace(text, params=dict.fromkeys(text.params, 0.0))
    model = _parsed(json.dumps([hashed_fields(blank), estimates or {}]))
    return with_parameters(model, text.params)


def with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    """The model with new values for some of its parameters, checked as any values are."""
    for name in values.keys() - model.text.params.keys():
        raise InputError(
            f"model.params: there is no parameter '{name}'. {suggest(name, model.text.params)}"
        )
    text = dataclasses.replace(model.text, params=model.text.params | dict(values))
    numbers = dict(zip(model.parameters, map(np.float64, text.params.values()), strict=True))
    model = dataclasses.replace(model, text=text, parameters=numbers)
    check_parameters(model)
    return model


# A worker reads the text again, once: that is smaller and quicker than pickled SymPy.
copyreg.pickle(Model, lambda model: (build_model, (model.text, model.estimate_text)))


@lru_cache(maxsize=64)
def _parsed(spelling: str) -> Model:
    fields, estimates = json.loads(spelling)
    text = ModelText(**fields)
    words = Vocabulary.of(text)
    sizes: dict[sp.Symbol, Mixture] = {}
    signal, changes, drawn = [], [], {}
    for line, state in zip(text.signal.items(), words.declared["state"].items(), strict=True):
        with _reading("model.signal", *line) as tree:
            terms = _terms(tree, words, ("noise", "jump"), line[1], sizes)
            signal.append(_equation(*state, terms, words))
            changes.append(terms)
            drawn[line[0]] = tuple(sizes[z] for z in sizes if sp.Tuple(*terms.values()).has(z))
            if signal[-1].free_symbols & sizes.keys():
                raise EquationError("a law in an equation is a jump's size, and needs its dN.")
    observation = tuple(_channels(text, words))
    jumps = tuple(_jumps(text, words, changes, sizes))
    samples = dict(_samples(text, words))
    functionals = {}
    for name, formula in estimates.items():
        with _reading("estimates", name, formula) as tree:
            functionals[name] = words.instant().expression(tree)
    model = Model(
        text=text,
        estimate_text=estimates,
        structure=digest(spelling),
        parameters=dict.fromkeys(words.declared["parameter"].values(), math.nan),
        signal=tuple(signal),
        observation=observation,
        jumps=jumps,
        samples=samples,
        initial=tuple(_initial(text, words)),
        estimates=functionals,
        lags=tuple(words.lags.values()),
        drawn_sizes=drawn,
    )
    check_structure(model)
    return model


@contextmanager
def _reading(section: str, key: str, formula: str) -> Iterator[ast.expr]:
    try:
        try:
            yield syntax_tree(formula)
        except RecursionError:
            raise too_deep() from None
    except EquationError as error:
        shown = formula if len(formula) <= 200 else formula[:200] + "…"
        raise InputError(f"{section}.{key}: in '{shown}', {error}") from None


def _terms(
    tree: ast.expr,
    words: Vocabulary,
    kinds: tuple[str, ...],
    formula: str,
    sizes: dict[sp.Symbol, Mixture] | None,
) -> Terms:
    def size(law: Mixture) -> sp.Symbol:
        assert sizes is not None
        sizes[mark := numbered("mark", len(sizes))] = law
        return mark

    integral = is_integral(formula)
    if isinstance(tree, ast.Call) and name_of(tree.func) == "integral" and len(tree.args) == 1:
        tree = tree.args[0]
    elif integral:
        raise EquationError(
            "integral(…) must be the whole right side. Put the value at the start in model.initial."
        )
    expression = words.equation(kinds, integral, None if sizes is None else size).expression(tree)
    differentials = {DT, *(symbol for kind in kinds for symbol in words.declared[kind].values())}
    terms = _split(expression, differentials, "ds" if integral else "dt")
    if not any(term.has(T) for term in terms.values()):  # a kernel with no memory
        return {key: term.xreplace({S: T}) for key, term in terms.items()}
    return terms | ({S: sp.S.One} if integral else {})


def _split(expression: sp.Expr, differentials: set[sp.Symbol], time: str) -> Terms:
    terms: Terms = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(expression) if expression != 0 else ():
        if term in differentials:
            terms[term] += 1
            continue
        moving = [part for part in sp.Mul.make_args(term) if part.free_symbols & differentials]
        if not moving:
            raise EquationError(f"a term has no differential. Multiply it by {time} or by a noise.")
        if len(moving) > 1 or not (moving[0].is_Add or moving[0].is_Symbol):
            raise EquationError(
                f"each term must be a coefficient times just one differential, such as {time}."
            )
        coefficient = sp.Mul(*(part for part in sp.Mul.make_args(term) if part is not moving[0]))
        for differential, inner in _split(moving[0], differentials, time).items():
            terms[differential] += coefficient * inner
    return dict(terms)


def _equation(name: str, symbol: sp.Symbol, terms: Terms, words: Vocabulary) -> Equation:
    noise = tuple(terms.get(dz, sp.S.Zero) for dz in words.declared["noise"].values())
    volterra = S in terms
    if volterra and terms.keys() & set(words.declared["jump"].values()):
        raise EquationError(
            "jumps inside a Volterra integral are not supported. Add a state that jumps."
        )
    return Equation(name, symbol, terms.get(DT, sp.S.Zero), noise, volterra)


def _channels(text: ModelText, words: Vocabulary) -> Iterator[Equation]:
    clocks = {}
    for line, du in zip(text.clocks.items(), words.declared["clock"].values(), strict=True):
        with _reading("model.clocks", *line) as tree:
            clocks[du] = words.constants("a clock depends on t alone", time=True).expression(tree)
    unused = dict(zip(clocks, text.clocks, strict=True))
    lines = zip(text.observation.items(), words.declared["channel"].items(), strict=True)
    for line, channel in lines:
        with _reading("model.observation", *line) as tree:
            terms = _terms(tree, words, ("noise", "clock"), line[1], None)
            times = [key for key in terms if key == DT or key in clocks]
            if len(times) > 1:
                raise EquationError("a channel runs on one clock. Use just one of them, or dt.")
            time = times[0] if times else DT
            unused.pop(time, None)
            equation = _equation(*channel, terms | {DT: terms.get(time, sp.S.Zero)}, words)
            yield dataclasses.replace(equation, clock=clocks.get(time))
    for name in unused.values():
        raise InputError(f"model.clocks.{name}: no channel uses it. Write d{name} in place of dt.")


def _jumps(
    text: ModelText, words: Vocabulary, changes: list[Terms], sizes: dict[sp.Symbol, Mixture]
) -> Iterator[Jump]:
    """A size drawn from a mixture becomes one kind of jump for each of its parts."""
    for line, (name, dn) in zip(text.jumps.items(), words.declared["jump"].items(), strict=True):
        with _reading("model.jumps", *line) as tree:
            rate = exact_at_zero(words.instant().expression(tree))
            change = sp.Tuple(*(terms.get(dn, sp.S.Zero) for terms in changes))
            if not any(dn in terms for terms in changes):
                raise EquationError(f"no state jumps with it. Add a term in d{name} to the signal.")
            marks = [mark for mark in sizes if change.has(mark)]
            if math.prod(len(sizes[mark].parts) for mark in marks) > MOST_JUMP_KINDS:
                raise EquationError(f"its mixtures make over {MOST_JUMP_KINDS} cases. Use fewer.")
        for parts in itertools.product(*(sizes[mark].parts for mark in marks)):
            draws = {z: law.from_normal(z) for z, (_, law) in zip(marks, parts, strict=True)}
            drawn = change.xreplace(draws)
            share = sp.Mul(*(weight for weight, _ in parts))
            yield Jump(name, rate * share, tuple(drawn), tuple(z for z in marks if drawn.has(z)))


def _samples(text: ModelText, words: Vocabulary) -> Iterator[tuple[str, Law]]:
    for name, formula in text.samples.items():
        with _reading("model.samples", name, formula) as tree:
            yield plain_name(name), words.instant(columns=True).sample_law(tree)


def _initial(text: ModelText, words: Vocabulary) -> Iterator[Mixture]:
    laws = {plain_name(name): formula for name, formula in text.initial.items()}
    states = words.declared["state"]
    for name in laws.keys() - states.keys():
        raise InputError(f"model.initial.{name}: there is no such state. {suggest(name, states)}")
    for name in states:
        if name not in laws:
            raise InputError(
                f"model.initial: the state '{name}' has no initial law. "
                f"Add one, such as '{name}: normal(0, 1)' or '{name}: 0'."
            )
        with _reading("model.initial", name, laws[name]) as tree:
            yield words.constants("an initial law takes numbers and parameters").mixture(tree)
