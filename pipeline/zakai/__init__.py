"""Nonlinear filtering experiments. The names in `__all__` are the whole public Python API."""

from zakai.errors import ZakaiError

__version__ = "1.0.0"
__all__ = ["ZakaiError"]
