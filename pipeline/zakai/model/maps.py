"""A signal in discrete time, written as x(t + h): formula."""

from typing import Any

import sympy as sp

from zakai.errors import InputError
from zakai.experiment import ModelText
from zakai.model.laws import Mixture
from zakai.model.model import Equation, Map
from zakai.model.reading import reading
from zakai.model.symbols import numbered
from zakai.model.vocabulary import Vocabulary, map_step


def map_parts(text: ModelText, words: Vocabulary) -> dict[str, Any]:
    """The fields of a `Model` that its map decides."""
    for section in ("noises", "jumps", "observation", "clocks"):
        if getattr(text, section):
            raise InputError(
                f"model.{section} is for differential equations, and the signal is a map. Write "
                "its noise as draws, such as normal(0, 1), and what is observed as samples."
            )
    marks: list[sp.Symbol] = []
    laws: list[Mixture] = []

    def new_mark() -> sp.Symbol:
        marks.append(numbered("mark", len(marks)))
        return marks[-1]

    def draw(law: Mixture) -> sp.Expr:
        laws.append(law)
        return law.drawn(new_mark)

    step, parser, updates, drawn = _step(text, words), words.update(draw), [], {}
    for key, formula in text.signal.items():
        with reading("model.signal", key, formula) as tree:
            updates.append(parser.expression(tree))
        drawn[key], laws = tuple(laws), []
    still = (Equation(*state, sp.S.Zero, ()) for state in words.declared["state"].items())
    the_map = Map(step, tuple(updates), tuple(marks))
    return dict(signal=tuple(still), observation=(), jumps=(), map=the_map, drawn_sizes=drawn)


def _step(text: ModelText, words: Vocabulary) -> sp.Expr:
    steps = set()
    for key in text.signal:
        if (step := map_step(key)) is None:
            raise InputError(
                f"model.signal.{key}: a differential equation can't be mixed with a map. Write it "
                "as a map too, or for a change at known times use a dose."
            )
        with reading("model.signal", key, step) as tree:
            steps.add(words.constants("a map's step is a constant").expression(tree))
        if len(steps) > 1:
            raise InputError(
                f"model.signal.{key}: all the states move together. Give them one step."
            )
    return steps.pop()
