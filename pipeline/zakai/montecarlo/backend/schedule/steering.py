"""The numbers that guide paths, tick by tick."""

from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array


@dataclass(frozen=True)
class Steering:
    """Every array's first axis is the tick, and tick 0 is the start.

    A path's step to a tick takes the normals aim − gain·(foreseen − usual landing) + spread·ξ,
    where `foreseen` is where the usual normals would take it. At the tick, with δ its state less
    the centre, its look-ahead is log ψ = pull·δ − ½ δ·stiffness·δ.
    """

    usual_normals: Array
    usual_landings: Array
    aims: Array
    gains: Array
    spreads: Array
    centres: Array
    pulls: Array
    stiffnesses: Array
    first_landing: Array  # of the start's usual normals

    def of_steps(self, ticks: Array, noises: int) -> Array:
        """(tick, number), as the interpreter's `steer` reads them."""
        spreads = self.spreads[ticks, :noises, :noises]
        parts = (
            np.linalg.slogdet(spreads)[1],
            self.usual_landings[ticks],
            self.aims[ticks, :noises],
        )
        return _rows(len(ticks), *parts, self.gains[ticks, :noises], spreads)

    def of_looks(self, ticks: Array) -> Array:
        """Likewise for `look`."""
        return _rows(len(ticks), self.centres[ticks], self.pulls[ticks], self.stiffnesses[ticks])

    def at_the_start(self, normals: Array, rows: int) -> tuple[Array, Array]:
        """The steered normals for these (block, row, path), and the log weights that they earn."""
        spread, given = self.spreads[0, :rows, :rows], normals[:, :rows].astype(float)
        aim = self.aims[0] - self.gains[0] @ (self.first_landing - self.usual_landings[0])
        steered = normals.copy()
        steered[:, :rows] = aim[:rows, None] + np.einsum("ij,bjp->bip", spread, given)
        squares = np.sum(given**2 - steered[:, :rows].astype(float) ** 2, axis=1)
        return steered, squares / 2 + np.linalg.slogdet(spread)[1]


def _rows(count: int, *parts: Array) -> Array:
    return np.hstack([part.reshape(count, int(np.prod(part.shape[1:]))) for part in parts])
