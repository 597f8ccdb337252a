"""Filters, smooths and fits state-space models. `__all__` is the whole public Python API."""

from typing import TYPE_CHECKING, Any

from zakai.errors import ZakaiError, ZakaiWarning

if TYPE_CHECKING:
    from zakai.api import fit, likelihood, open, plot, run

__version__ = "1.1.0"
__all__ = ["ZakaiError", "ZakaiWarning", "fit", "likelihood", "open", "plot", "run"]


def __getattr__(name: str) -> Any:
    """The functions load on first use, so that workers and `--help` import only what they need."""
    if name not in __all__:
        raise AttributeError(f"module 'zakai' has no attribute {name!r}")
    from zakai import api

    return getattr(api, name)
