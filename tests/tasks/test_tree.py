from hypothesis import given, settings
from hypothesis import strategies as st

from zakai.tasks.tree import Tree


class Bracketed(str):
    """A sum that remembers its order."""

    def __add__(self, other):
        return Bracketed(f"({self} {other})")


def summed(first, end):
    tree = Tree(end, first)
    for batch in range(first, end):
        tree.add(batch, 1, Bracketed(batch))
    return tree.total()


def test_the_order_is_pairwise():
    assert summed(0, 7) == "(((0 1) (2 3)) ((4 5) 6))"


@settings(derandomize=True, database=None)
@given(batches=st.integers(1, 70), random=st.randoms(use_true_random=False))
def test_neither_the_tasks_sizes_nor_their_order_changes_the_sum(batches, random):
    def tasks(first, width):
        if first >= batches:
            return []
        if width == 1 or random.random() < 0.3:
            return [(first, width)]
        return tasks(first, width // 2) + tasks(first + width // 2, width // 2)

    tree, nodes = Tree(batches), tasks(0, 1 << (batches - 1).bit_length())
    for first, width in random.sample(nodes, len(nodes)):
        tree.add(first, width, summed(first, min(first + width, batches)))
    assert tree.total() == summed(0, batches)
