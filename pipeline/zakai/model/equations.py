"""Differential equations to their terms: drifts, noises, jumps, doses and clocks."""

import ast
import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sympy as sp

from zakai.errors import InputError
from zakai.experiment import ModelText
from zakai.model.functions import exact_at_zero
from zakai.model.laws import Mixture
from zakai.model.model import Equation, Jump
from zakai.model.parser import Parser
from zakai.model.reading import reading
from zakai.model.symbols import VALUE, S, T, numbered
from zakai.model.syntax import EquationError, name_of
from zakai.model.vocabulary import DT, Vocabulary, is_integral

Terms = dict[sp.Symbol, sp.Expr]  # a differential to its coefficient
MOST_JUMP_KINDS = 64


def signal_parts(text: ModelText, words: Vocabulary) -> dict[str, Any]:
    """The fields of a `Model` that its differential equations decide."""
    sizes: dict[sp.Symbol, Mixture] = {}

    def size(law: Mixture) -> sp.Symbol:
        sizes[mark := numbered("mark", len(sizes))] = law
        return mark

    kinds = ("noise", "jump", "dose")
    parsers = [words.equation(kinds, volterra, size) for volterra in (False, True)]
    signal, changes, drawn = [], [], {}
    for line, state in zip(text.signal.items(), words.declared["state"].items(), strict=True):
        with reading("model.signal", *line) as tree:
            terms = _terms(tree, words, kinds, line[1], parsers[is_integral(line[1])])
            signal.append(_equation(*state, terms, words))
            changes.append(terms)
            drawn[line[0]] = tuple(sizes[z] for z in sizes if sp.Tuple(*terms.values()).has(z))
            dosed = sp.Tuple(*(terms.get(dd, 0) for dd in words.declared["dose"].values()))
            if (signal[-1].free_symbols | dosed.free_symbols) & sizes.keys():
                raise EquationError("a law in an equation is a jump's size, and needs its dN.")
    doses = {
        name: tuple(
            state.symbol + terms.get(dd, 0) * VALUE
            for state, terms in zip(signal, changes, strict=True)
        )
        for name, dd in words.declared["dose"].items()
        if any(dd in terms for terms in changes)
    }
    observation, jumps = tuple(_channels(text, words)), tuple(_jumps(text, words, changes, sizes))
    return dict(
        signal=tuple(signal), observation=observation, jumps=jumps, doses=doses, drawn_sizes=drawn
    )


def _terms(
    tree: ast.expr, words: Vocabulary, kinds: tuple[str, ...], formula: str, parser: Parser
) -> Terms:
    integral = is_integral(formula)
    if isinstance(tree, ast.Call) and name_of(tree.func) == "integral" and len(tree.args) == 1:
        tree = tree.args[0]
    elif integral:
        raise EquationError(
            "integral(…) must be the whole right side. Put the value at the start in model.initial."
        )
    expression = parser.expression(tree)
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
        with reading("model.clocks", *line) as tree:
            clocks[du] = words.constants("a clock depends on t alone", time=True).expression(tree)
    unused = dict(zip(clocks, text.clocks, strict=True))
    lines = zip(text.observation.items(), words.declared["channel"].items(), strict=True)
    for line, channel in lines:
        with reading("model.observation", *line) as tree:
            parser = words.equation(("noise", "clock"), is_integral(line[1]), None)
            terms = _terms(tree, words, ("noise", "clock"), line[1], parser)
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
        with reading("model.jumps", *line) as tree:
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
