"""The errors that zakai raises on purpose."""

import difflib
from collections.abc import Iterable


class ZakaiError(Exception):
    """The base of every error raised on purpose. Its text is the whole message for the user."""


class InputError(ZakaiError):
    """What was asked can't be done as written. The command exits with 2."""


class RunError(ZakaiError):
    """The work started and failed. The command exits with 1."""


class Halt(RunError):
    """Stops the whole command, where another error fails one run."""


class ZakaiWarning(UserWarning):
    """A reason to doubt a result. The store keeps it too."""


def suggest(unknown: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(unknown.casefold()[:100], folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    return f"Known names: {', '.join(names[:30]) or 'none'}."
