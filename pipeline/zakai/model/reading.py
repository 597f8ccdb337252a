"""Reads one line of a model, and says which line it was if that fails."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager

from zakai.errors import InputError
from zakai.model.arrays import Line
from zakai.model.syntax import EquationError, syntax_tree, too_deep


@contextmanager
def reading(section: str, key: str, formula: str) -> Iterator[ast.expr]:
    """Gives the formula's syntax tree. An EquationError inside becomes an InputError."""
    try:
        try:
            yield formula.tree() if isinstance(formula, Line) else syntax_tree(formula)
        except RecursionError:
            raise too_deep() from None
    except EquationError as error:
        shown = formula if len(formula) <= 200 else formula[:200] + "…"
        key = formula.key if isinstance(formula, Line) else key
        raise InputError(f"{section}.{key}: in '{shown}', {error}") from None
