"""What every collector is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from zakai.montecarlo.particles import Particles


class Collector(ABC):
    """Looks at the weighted particles at times of its own choice, and keeps what it needs."""

    level = 0  # which of the filter's levels it is shown

    def __init__(self, steps: Sequence[int]) -> None:
        """`steps` are the coarse steps at whose ends it looks, ascending."""
        self.steps = steps

    @abstractmethod
    def collect(self, place: int, particles: Particles) -> None:
        """Looks at the particles after `steps[place]`. It must not change them."""
