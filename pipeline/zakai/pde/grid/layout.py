"""The cheapest line of nodes that covers a range and is fine enough where it must be."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from zakai.estimate import Array
from zakai.pde.grid.mesh import FEWEST_CELLS, Line
from zakai.pde.grid.stencils import HALF_BAND

STEEPEST_GROWTH = 0.2  # from one cell to the next
EVEN_BONUS = 1.3  # equal cells are more accurate, so stretching must save this factor
COARSEST_SHARE = 1 / (2 * FEWEST_CELLS)


@dataclass(frozen=True)
class Wants:
    """What one state asks of its line."""

    low: float
    high: float
    places: Array
    widths: Array  # the widest that a cell may be, at each of the places


@dataclass(frozen=True)
class Landmarks:
    """What the model says of one state's line."""

    floor: float | None
    ceiling: float | None
    start: float | None  # a value that should be a node
    unit: float | None  # the spacing of the lattice that the state keeps to
    reflects: tuple[bool, bool] = (False, False)


def lay_out(wants: Wants, marks: Landmarks) -> Line:
    """A line of nodes that covers what is wanted, and respects the walls and the lattice."""
    low, high, span = wants.low, wants.high, wants.high - wants.low
    if marks.unit is not None and marks.start is not None:
        first, last = (round((end - marks.start) / marks.unit) for end in (low, high))
        margin = HALF_BAND + 1
        return Line(marks.start, marks.unit, first - margin, last + margin, lattice=True)
    floor = marks.floor if marks.floor is not None and marks.floor > low - span / 2 else None
    ceiling = (
        marks.ceiling if marks.ceiling is not None and marks.ceiling < high + span / 2 else None
    )
    low, high = (low if floor is None else floor), (high if ceiling is None else ceiling)
    centre, reach, spacing = _stretch(dataclasses.replace(wants, low=low, high=high))
    fixed = [place for place in (floor, ceiling, marks.start) if place is not None]
    anchor = fixed[0] if fixed else centre
    phase = 0.0 if reach is None else math.asinh((anchor - centre) / reach)
    line = Line(anchor, spacing, 0, 0, reach, phase, floor, ceiling, reflects=marks.reflects)
    if len(fixed) > 1 and (cells := abs(float(line.index(fixed[1])))) > 0.5:
        line = dataclasses.replace(line, spacing=spacing * cells / math.ceil(cells))
    first, last = line.index(np.array([low, high]))
    return dataclasses.replace(
        line,
        first=math.floor(first) - 2 if floor is None else round(first),
        last=math.ceil(last) + 2 if ceiling is None else round(last),
    )


def _stretch(wants: Wants) -> tuple[float, float | None, float]:
    """The finest place, the reach and the spacing that need the fewest cells."""
    low, high = wants.low, wants.high
    places = np.clip(wants.places, low, high)
    widths = np.clip(wants.widths, 1e3 * np.spacing(np.abs(places)), COARSEST_SHARE * (high - low))
    places, widths = _strictest(places, widths)
    finest = float(widths.min())
    best: tuple[float, float | None, float] = float(places[widths.argmin()]), None, finest
    fewest = (high - low) / finest / EVEN_BONUS
    demanding = places[widths < 2 * finest]
    reaches = np.geomspace(finest / STEEPEST_GROWTH, high - low, 24)
    for centre in np.linspace(demanding.min(), demanding.max(), 5).tolist():
        growth = np.hypot(1, (places - centre) / reaches[:, None])
        spacings = np.minimum((widths / growth).min(axis=1), STEEPEST_GROWTH * reaches)
        extent = np.asinh((high - centre) / reaches) - np.asinh((low - centre) / reaches)
        cells = extent * reaches / spacings
        if cells.min() < fewest:
            fewest, which = cells.min(), cells.argmin()
            best = centre, float(reaches[which]), float(spacings[which])
    return best


def _strictest(places: Array, widths: Array, groups: int = 500) -> tuple[Array, Array]:
    """Of many demands, the strictest in each group of neighbours."""
    order = np.argsort(places, kind="stable")
    size = math.ceil(len(order) / groups)
    rows = np.pad(order, (0, -len(order) % size), mode="edge").reshape(-1, size)
    kept = rows[np.arange(len(rows)), widths[rows].argmin(axis=1)]
    return places[kept], widths[kept]
