"""What is kept of `feynman_kac`'s batches."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from zakai.estimate import Array, Axis, Estimate, Figures
from zakai.montecarlo.summaries.diagnostics import FEW_PATHS
from zakai.montecarlo.summaries.summary import Summary


@dataclass(frozen=True, eq=False)
class PointSummary:
    """One or more batches of backward paths: sums at each of `points`, and over the grid."""

    paths: int
    seconds: float
    states: int
    estimates: int
    counts: Array  # (point,): the paths are shared out among the points
    log_sums: Array  # (time, point): log Σ w
    log_square_sums: Array
    lost: int  # paths of the points that became NaN
    cells: Summary | None  # of the paths that start all over the grid

    def __add__(self, other: Self) -> Self:
        return dataclasses.replace(
            self,
            paths=self.paths + other.paths,
            seconds=self.seconds + other.seconds,
            counts=self.counts + other.counts,
            log_sums=np.logaddexp(self.log_sums, other.log_sums),
            log_square_sums=np.logaddexp(self.log_square_sums, other.log_square_sums),
            lost=self.lost + other.lost,
            cells=self.cells and other.cells and self.cells + other.cells,
        )

    @property
    def paths_lost(self) -> int:
        return self.lost + (self.cells.paths_lost if self.cells else 0)

    def to_arrays(self) -> dict[str, Array]:
        arrays = {name: np.asarray(value) for name, value in vars(self).items() if name != "cells"}
        cells = self.cells.to_arrays() if self.cells else {}
        return arrays | {f"cells {name}": array for name, array in cells.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        cells = {name[6:]: array for name, array in arrays.items() if name.startswith("cells ")}
        own: Any = {
            name: a if a.ndim else a.item() for name, a in arrays.items() if " " not in name
        }
        return cls(**own, cells=Summary.from_arrays(cells) if cells else None)

    @np.errstate(all="ignore")
    def estimate(self, grid: tuple[Axis, ...]) -> Estimate:
        if self.cells:
            found = self.cells.estimate(grid)
        else:
            n, cells = self.states, [axis.cells for axis in grid]
            shapes = (), (n,), (n, n), cells, (self.estimates,)
            unknown = Figures(*(np.full((len(self.log_sums), *shape), np.nan) for shape in shapes))
            found = Estimate(unknown, unknown)
        if not self.counts.size:
            return dataclasses.replace(found, extras={})
        logs = self.log_sums - np.log(self.counts)
        scale = np.nan_to_num(logs.max(axis=1), neginf=0)
        density = np.exp(logs - scale[:, None])
        sizes = np.exp(2 * self.log_sums - self.log_square_sums)
        spread = np.nan_to_num(np.maximum(self.counts / sizes - 1, 0))
        extras = {
            "point_density": density,
            "point_density_error": density * np.sqrt(spread / (self.counts - 1)),
            "point_log_scale": scale,
        }
        warnings = (*found.warnings, *self._warnings(sizes))
        return dataclasses.replace(found, extras=extras, warnings=warnings)

    def _warnings(self, sizes: Array) -> list[str]:
        warnings = []
        if (few := np.any(sizes < FEW_PATHS, axis=0) | np.isnan(sizes[-1])).any():
            warnings.append(
                f"Under {FEW_PATHS} paths count at {few.sum()} of the points (the first is number "
                f"{few.argmax() + 1}), so their densities and errors are unreliable. Raise paths, "
                "or shorten the run."
            )
        if self.lost:
            warnings.append(
                f"{self.lost:,} backward paths left the model's domain, and were given no weight. "
                "Look for a square root or logarithm of a negative number."
            )
        return warnings
