"""Experiment files and overrides to the checked, frozen types of `zakai.experiment`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zakai.config.launch import load, placement, restore

__all__ = ["load", "placement", "restore"]


def __getattr__(name: str) -> Any:
    """Import Hydra on first use, so that `--help` can list what is bundled without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from zakai.config import launch

    return getattr(launch, name)
