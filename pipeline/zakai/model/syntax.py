"""An equation as people type it, to a Python syntax tree of bounded size. Nothing is run."""

import ast
import re
import unicodedata
import warnings

from zakai import limits


class EquationError(Exception):
    """A fault in one equation. Whoever catches it says which equation."""


class Sum(ast.expr):
    """A sum over an index, written out."""

    def __init__(self, total: ast.expr) -> None:
        self.total = total


_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | {"^": "**", "÷": "/", "≥": ">=", "≤": "<=", "√": " sqrt"}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER_OR_NAME = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?P<name>[^\W\d]\w*)")
_LOGIC = ("and", "or", "not")


def plain_name(name: str) -> str:
    """One spelling for letters that look alike, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name).strip()


def syntax_tree(text: str) -> ast.expr:
    if len(text) > limits.EQUATION_CHARACTERS:
        raise EquationError(
            f"it has {len(text):,} characters, over the limit of {limits.EQUATION_CHARACTERS:,}. "
            "Shorten it."
        )
    text = _SUPERSCRIPT.sub(lambda power: f"**({plain_name(power[0])})", text)
    text = " ".join(plain_name(text).translate(_TYPOGRAPHY).split())
    if "#" in text:
        raise EquationError("it holds a '#'. Put the comment outside the equation.")
    # A prefix keeps names such as lambda from being read as Python's keywords.
    text = _NUMBER_OR_NAME.sub(
        lambda word: f" _{word[0]}" if word["name"] and word[0] not in _LOGIC else word[0], text
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise too_deep() from None
        raise EquationError(
            "it can't be read as a formula. Check the brackets, and write every product with *, "
            "as in 2*x*dt."
        ) from None
    return tree


def name_of(node: ast.expr) -> str | None:
    """The name that a node spells, as the user wrote it."""
    return node.id[1:] if isinstance(node, ast.Name) else None


def too_deep() -> EquationError:
    return EquationError(
        f"it is nested more than {limits.EQUATION_NESTING} deep or has too many terms. Simplify it."
    )
