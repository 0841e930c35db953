"""The order and the depth of gates that suit the swap point."""

import math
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
    """The layers in which swaps make all modes meet, or None if no paths of strings span them."""
    walks = _walks(generators, n)
    return max(map(_depth, walks)) if walks else None


def _walks(generators: Sequence[Operator], n: int) -> list[list[int]] | None:
    graph = mode_graph(generators, n)
    if graph is None:
        return None
    paths = find_paths(graph, generators)
    return paths.walks() if paths.spanning and paths.are_strings else None


def _depth(walk: list[int]) -> int:
    """The depth at which the circuit takes a product state to a product state.

    A brick pattern mirrors its modes in half as many layers as there are modes. The mirror image
    of an odd number has its pairs out of step. Any order of the gates brings all modes back to
    their places in as many layers as there are modes.
    """
    modes = len(walk) + 1
    is_later = np.diff(walk) > 0
    is_brick = bool((is_later[1:] != is_later[:-1]).all())
    return math.ceil(modes / 2) if is_brick and modes % 2 == 0 else modes
