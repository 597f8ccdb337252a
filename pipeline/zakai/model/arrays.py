"""Arrays written out: the line `dx[i]` becomes dx0, dx1 and so on, and `x[i + 1]` one of x0, x1…

This happens on the syntax trees, before any is read as a formula, so nothing after it knows arrays.
"""

import ast
import dataclasses
import itertools
import math
import operator
import re
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

from zakai import limits
from zakai.errors import InputError, suggest
from zakai.experiment import ModelText
from zakai.model.syntax import EquationError, Sum, name_of, plain_name, syntax_tree

_INDEXED = re.compile(r"([^\W\d]\w*)\s*\[([^\]]*)\]")
_ELEMENT = re.compile(r"(.*?\D)(\d+(?:_\d+)*)")
_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_SECTIONS = ("signal", "observation", "samples", "jumps", "initial", "let", "resets")
Places = dict[str, int]  # the value of each index


class Line(str):
    """A formula as it was typed, with the key that it stood under and the indices' values."""

    key: str
    places: Places
    arrays: "Arrays"

    def tree(self) -> ast.expr:
        return self.arrays.tree(str(self), self.places)


def element(name: str, places: Iterable[int]) -> str:
    """x3 for x[3], and m0_2 for m[0, 2]."""
    return name + "_".join(map(str, places))


def written_out(text: ModelText) -> ModelText:
    """The same model with one line for each element. Every formula in it is a `Line`."""
    arrays = Arrays(text)
    sections: dict[str, Any] = {
        name: {
            own: arrays.line(formula, key, places)
            for own, key, places, formula in arrays.entries(name, getattr(text, name))
        }
        for name in (*_SECTIONS, "clocks")
    }
    sections["bounds"] = {
        own: tuple(None if end is None else arrays.line(end, key, places) for end in ends)
        for own, key, places, ends in arrays.entries("bounds", text.bounds)
    }
    inputs = {own: kind for own, *_, kind in arrays.entries("inputs", text.inputs)}
    noises = tuple(own for noise in text.noises for own, *_ in arrays.entries("noises", {noise: 0}))
    return dataclasses.replace(text, **sections, inputs=inputs, noises=noises)


class Arrays:
    """The lengths of a model's indices, and the shapes of its arrays."""

    def __init__(self, text: ModelText) -> None:
        self.lengths = {plain_name(name): length for name, length in text.indices.items()}
        for name, length in self.lengths.items():
            if not 0 < length <= limits.ARRAY_LINES:
                raise InputError(
                    f"model.indices.{name} is {length:,}. Give from 1 to {limits.ARRAY_LINES:,}."
                )
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._trees: dict[str, ast.expr] = {}
        self._sums: dict[tuple, ast.expr] = {}
        for name in text.params:
            if match := _ELEMENT.fullmatch(plain_name(name)):
                self._note(match[1], [int(place) for place in match[2].split("_")])

    def line(self, formula: str, key: str, places: Places) -> Line:
        line = Line(formula)
        line.key, line.places, line.arrays = key, places, self
        return line

    def entries(
        self, section: str, lines: dict[str, Any]
    ) -> Iterator[tuple[str, str, Places, Any]]:
        """Each element's key, the key as typed, the indices' values, and what the key stands for.
        A line for one element, such as `dx[0]`, overrides the line for them all."""
        found: dict[str, tuple[str, Places, Any]] = {}
        for key, value in lines.items():
            for own, places in self._elements(section, key):
                if own in found and len(found[own][1]) == len(places):
                    raise InputError(f"model.{section}: {own} is given twice. Keep one.")
                if own not in found or len(places) < len(found[own][1]):
                    found[own] = key, places, value
        return ((own, *rest) for own, rest in found.items())

    def tree(self, formula: str, places: Places) -> ast.expr:
        if formula not in self._trees:
            self._trees[formula] = syntax_tree(formula)
        if not (self.lengths or "[" in formula):
            return self._trees[formula]
        self._parts_left = limits.FORMULA_PARTS
        return self._written(self._trees[formula], places)

    def _elements(self, section: str, key: str) -> Iterator[tuple[str, Places]]:
        slots = [
            s.strip() for _, inside in _INDEXED.findall(plain_name(key)) for s in inside.split(",")
        ]
        free = list(dict.fromkeys(slot for slot in slots if not slot.isdecimal()))
        for slot in set(free) - self.lengths.keys():
            raise InputError(
                f"model.{section}.{key}: '{slot}' is no index. {suggest(slot, self.lengths)} "
                f"Otherwise declare its length, as in model.indices: {{{slot}: 10}}."
            )
        if (count := math.prod(self.lengths[slot] for slot in free)) > limits.ARRAY_LINES:
            raise InputError(
                f"model.{section}.{key} stands for {count:,} lines, over the limit of "
                f"{limits.ARRAY_LINES:,}. Shorten its indices."
            )
        for values in itertools.product(*(range(self.lengths[slot]) for slot in free)):
            places = dict(zip(free, values, strict=True))

            def named(match: re.Match, places: Places = places) -> str:
                at = [int(places.get(slot.strip(), slot)) for slot in match[2].split(",")]
                if section not in ("initial", "resets", "bounds"):
                    self._note(match[1], at)
                return element(match[1], at)

            yield _INDEXED.sub(named, plain_name(key)) if slots else key, places

    def _note(self, name: str, places: list[int]) -> None:
        known = self._shapes.get(name, (0,) * len(places))
        self._shapes[name] = tuple(max(n, at + 1) for n, at in zip(known, places, strict=False))

    def _written(self, node: Any, places: Places) -> Any:
        self._parts_left -= 1
        if self._parts_left < 0:
            raise EquationError(
                f"its sums come to over {limits.FORMULA_PARTS:,} parts. Shorten its indices, or "
                "name an inner sum in model.let."
            )
        match node:
            case list():
                return [self._written(item, places) for item in node]
            case ast.Subscript(value=ast.Name()):
                return ast.Name("_" + self._element(name_of(node.value) or "", node.slice, places))
            case ast.Name() if (name := name_of(node) or "") in self.lengths:
                return ast.Constant(self._place(node, places, name))
            case ast.Call() if name_of(node.func) == "sum" and self.lengths:
                return self._sum(node, places)
            case ast.expr():
                return type(node)(**{k: self._written(v, places) for k, v in ast.iter_fields(node)})
        return node

    def _sum(self, call: ast.Call, places: Places) -> ast.expr:
        """The same tree for every line in which the sum is the same, so that it is read once."""
        index = name_of(call.args[1]) if len(call.args) == 2 and not call.keywords else None
        if index not in self.lengths:
            raise EquationError("write a sum as sum(x[j], j), with j among model.indices.")
        used = {name_of(node) for node in ast.walk(call.args[0]) if isinstance(node, ast.Name)}
        key = call, *((name, at) for name, at in places.items() if name in used - {index})
        if key not in self._sums:
            terms = (
                self._written(call.args[0], places | {index: at})
                for at in range(self.lengths[index])
            )
            total = reduce(lambda left, right: ast.BinOp(left, ast.Add(), right), terms)
            self._sums[key] = Sum(total)
        return self._sums[key]

    def _element(self, name: str, subscript: ast.expr, places: Places) -> str:
        # The key dx[i] declares x, and V[i] declares dV.
        spellings = (name, f"d{name}", name.removeprefix("d"))
        shape = next((self._shapes[each] for each in spellings if each in self._shapes), None)
        slots = subscript.elts if isinstance(subscript, ast.Tuple) else [subscript]
        if shape is None:
            raise EquationError(
                f"'{name}' is no array. Declare it with an index, as in {name}[i], or as a list in "
                "model.params."
            )
        if len(slots) != len(shape):
            raise EquationError(f"'{name}' has {len(shape)} indices, and is given {len(slots)}.")
        at = []
        for slot, length in zip(slots, shape, strict=True):
            # Only an offset wraps. A plain index past the end is a mistake in a length.
            if (place := self._place(slot, places, name)) >= length and not isinstance(
                slot, ast.BinOp
            ):
                raise EquationError(
                    f"{name}[{place}] is past the end of {name}, which has {length}."
                )
            at.append(place % length)
        return element(name, at)

    def _place(self, node: ast.expr, places: Places, array: str) -> int:
        match node:
            case ast.Constant(value=int() as value):
                return value
            case ast.Name() if (name := name_of(node)) in places:
                return places[name]
            case ast.Name() if (name := name_of(node)) in self.lengths:
                raise EquationError(
                    f"the index {name} is neither on the left side nor in a sum(…, {name})."
                )
            case ast.UnaryOp(op=ast.USub()):
                return -self._place(node.operand, places, array)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                sides = (self._place(side, places, array) for side in (node.left, node.right))
                return _ARITHMETIC[type(node.op)](*sides)
        raise EquationError(f"the place in {array}[…] takes indices, whole numbers, +, - and *.")
