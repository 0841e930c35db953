"""The order and the depth of gates that suit the swap point."""

from collections.abc import Sequence

import numpy as np

from .._operators.operator import Operator
from .paths import find_paths, mode_graph


def brick_order(generators: Sequence[Operator], n: int) -> list[Operator]:
    """Every other gate along the paths of modes, then those between, then those on no path.

    Gates that have no such paths keep their order.
    """
    walks = _walks(generators, n) or []
    bricks = [gate for first in (0, 1) for walk in walks for gate in walk[first::2]]
    others = sorted(set(range(len(generators))) - set(bricks))
    return [generators[gate] for gate in bricks + others]


def swap_depth(generators: Sequence[Operator], n: int) -> int | None:
    """The layers in which swaps make all modes meet, or None if no paths of strings span them.

    Any order of the gates brings all modes back to their places in as many layers as there are
    modes. Half of that is enough for a plain chain whose mirror image is as good a start.
    """
    walks = _walks(generators, n)
    if not walks:
        return None
    modes = max(map(len, walks)) + 1
    is_plain_chain = sum(map(len, walks)) == len(generators)
    return modes // 2 if is_plain_chain and all(map(_mirrors_pairs, walks)) else modes


def _walks(generators: Sequence[Operator], n: int) -> list[list[int]] | None:
    graph = mode_graph(generators, n)
    if graph is None:
        return None
    paths = find_paths(graph, generators)
    return paths.walks() if paths.spanning and paths.are_strings else None


def _mirrors_pairs(walk: list[int]) -> bool:
    """Whether it is a brick pattern on an even number of modes, which keeps their pairs in step."""
    is_later = np.diff(walk) > 0
    return len(walk) % 2 == 1 and bool((is_later[1:] != is_later[:-1]).all())
