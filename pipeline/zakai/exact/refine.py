"""Refinement in the step, until two answers agree or the next would cost too much."""

from collections.abc import Callable

from zakai.exact.mesh import Pieces
from zakai.exact.posterior import Answer, Posterior

AGREED = 1e-9
MOST_NUMBERS = 2**22  # in the steps of a pass beyond the second


def by_halving(
    method: str, run: Callable[[Pieces], Posterior], pieces: Pieces, step_size: int, again: bool
) -> Answer:
    """Halves every piece once, which measures round-off, and with `again` as often as it helps."""
    best = run(pieces)
    while True:
        pieces = pieces.split(2)
        rival, best = best, run(pieces)
        affordable = 2 * len(pieces) * max(step_size, 16) <= MOST_NUMBERS
        if not (again and affordable and best.distance(rival) > AGREED):
            return Answer(best, rival, {"method": method, "steps": len(pieces)})
