"""The order and the depth of gates that suit the swap point, which `angles.py` describes."""

from collections.abc import Sequence

import numpy as np

from .._operators.operator import Operator
from .paths import find_paths, mode_graph


def brick_order(generators: Sequence[Operator], n: int) -> list[Operator]:
    """Return the generators in a brick pattern along the paths through the modes.

    Every other gate of each path comes first, then those between, and then those on no path.

    Gates that have no such paths keep their order.
    """
    gate_paths = _gate_paths(generators, n) or []
    bricks = [gate for first in (0, 1) for path in gate_paths for gate in path[first::2]]
    others = sorted(set(range(len(generators))) - set(bricks))
    return [generators[gate] for gate in bricks + others]


def swap_depth(generators: Sequence[Operator], n: int) -> int | None:
    """Return the number of layers in which swaps make every two modes meet.

    It is None unless paths of single Pauli strings span the modes.

    Any order of the gates brings all modes back to their positions in as many layers as there are
    modes. Half of that is enough for a plain chain whose mirror image is as good a start.
    """
    gate_paths = _gate_paths(generators, n)
    if not gate_paths:
        return None
    modes = max(map(len, gate_paths)) + 1
    is_plain_chain = sum(map(len, gate_paths)) == len(generators)
    return modes // 2 if is_plain_chain and all(map(_mirrors_pairs, gate_paths)) else modes


def _gate_paths(generators: Sequence[Operator], n: int) -> list[list[int]] | None:
    """Return each path's gates from end to end, or None unless single strings span the modes."""
    graph = mode_graph(generators, n)
    if graph is None:
        return None
    paths = find_paths(graph, generators)
    return paths.gates_in_order() if paths.spanning and paths.are_strings else None


def _mirrors_pairs(path: list[int]) -> bool:
    """Whether it is a brick pattern on an even number of modes, which keeps their pairs in step."""
    is_later = np.diff(path) > 0
    return len(path) % 2 == 1 and bool((is_later[1:] != is_later[:-1]).all())
