"""The one order in which batches are added: pairwise, in a binary tree over their numbers.

Floating-point sums depend on their order. A task is a node of this tree, so the total is the same
to the last bit whatever the tasks' sizes and whenever they finish.
"""

import operator
from functools import reduce
from typing import Any


class Tree:
    """A sum of summaries that may arrive in any order, and are added in a fixed one."""

    def __init__(self, batches: int, first: int = 0) -> None:
        """Adds up the batches from `first` to just before `batches`, which must be a node."""
        self._first, self._end = first, batches
        self._waiting: dict[tuple[int, int], Any] = {}  # by first batch and width

    def add(self, first: int, width: int, summary: Any) -> None:
        """`width` is a power of two that divides `first`. The last node may be cut short."""
        while width < self._end - self._first:
            sibling = first ^ width
            if sibling < self._end:
                if (sibling, width) not in self._waiting:
                    break
                other = self._waiting.pop((sibling, width))
                summary = summary + other if first < sibling else other + summary
            first, width = min(first, sibling), 2 * width
        self._waiting[first, width] = summary

    def total(self) -> Any:
        """The sum so far, or None."""
        parts = [summary for _, summary in sorted(self._waiting.items())]
        return reduce(operator.add, parts) if parts else None
