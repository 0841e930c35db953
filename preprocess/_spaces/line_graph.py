"""Recognise a line graph, and reconstruct its root graph.

The root graph has an edge for each vertex of the line graph, and two edges share an end exactly if
their vertices are neighbours. Here "vertex" always belongs to the line graph, and "node" to the
root graph. For free fermions, vertices are Pauli strings and nodes are Majorana modes.
"""

from .._base.packed import set_bits

Edge = tuple[int, int]


def root_graph(neighbours: list[int], stars: bool = False) -> tuple[list[Edge], list[int]] | None:
    """Return each vertex's edge in the root graph, and `starts`, or None if there is no root.

    Component k of the root graph has the nodes starts[k]:starts[k + 1]. `neighbours[v]` is a bit
    set. Vertices with the same neighbours may share an edge. Three mutual neighbours can be a
    triangle or a star, and `stars` says which to prefer.
    """
    first_alike: dict[int, int] = {}
    stand_in = [first_alike.setdefault(mask, v) if mask else v for v, mask in enumerate(neighbours)]
    twins = [(v, first) for v, first in enumerate(stand_in) if first != v]
    waiting = sum(1 << v for v, first in enumerate(stand_in) if first == v)
    edges: dict[int, Edge] = {}
    starts = [0]
    while waiting:
        (first, *others), waiting = _breadth_first(neighbours, waiting)
        component = _assign_edges(others, neighbours, {first: (0, 1)}, [1 << first] * 2, stars)
        if component is None:
            return None
        _separate_twins(component, [(v, twin) for v, twin in twins if twin in component])
        edges |= {v: (a + starts[-1], b + starts[-1]) for v, (a, b) in component.items()}
        starts.append(starts[-1] + 1 + max(b for _, b in component.values()))
    return [edges.get(v, edges[first]) for v, first in enumerate(stand_in)], starts


def _breadth_first(neighbours: list[int], waiting: int) -> tuple[list[int], int]:
    """List one component of the bit set `waiting` breadth first, and return the rest of the set."""
    order = [next(set_bits(waiting))]
    waiting ^= 1 << order[0]
    for vertex in order:
        order.extend(set_bits(neighbours[vertex] & waiting))
        waiting &= ~neighbours[vertex]
    return order, waiting


def _separate_twins(edges: dict[int, Edge], twins: list[tuple[int, int]]) -> None:
    """Give a vertex with the same neighbours as an earlier one a separate edge, if one is free.

    That is possible on three or four nodes, where opposite edges have the same neighbours.
    """
    if max(b for _, b in edges.values()) in (2, 3):
        for vertex, first in twins:
            a, b = sorted({0, 1, 2, 3} - set(edges[first]))
            if (a, b) not in edges.values():
                edges[vertex] = a, b


def _assign_edges(
    order: list[int], neighbours: list[int], edges: dict[int, Edge], at: list[int], stars: bool
) -> dict[int, Edge] | None:
    """Extend `edges` to the vertices in `order`, or return None if that is impossible.

    `at[node]` is the bit set of the vertices whose edges meet the node. A choice arises only while
    there are at most four nodes (Whitney), so the search takes linear time.
    """
    assigned = sum(1 << vertex for vertex in edges)
    for position, vertex in enumerate(order):
        options = _possible_edges(neighbours[vertex] & assigned, edges, at)
        if not options:
            return None
        *others, last = sorted(options, key=lambda edge: edge[::-1], reverse=stars)
        for option in others:
            trial = dict(edges)
            trial_at = list(at)
            _add(vertex, option, trial, trial_at)
            if found := _assign_edges(order[position + 1 :], neighbours, trial, trial_at, stars):
                return found
        _add(vertex, last, edges, at)
        assigned |= 1 << vertex
    return edges


def _possible_edges(seen: int, edges: dict[int, Edge], at: list[int]) -> set[Edge]:
    """Return the edges that meet exactly those of the vertices in `seen`. Node len(at) is new."""
    options = set()
    for a in edges[next(set_bits(seen))]:
        at_other_end = seen ^ at[a]
        if not at_other_end:
            options.add((a, len(at)))
        elif not at[a] & at_other_end:
            ends = edges[next(set_bits(at_other_end))]
            options |= {(min(a, b), max(a, b)) for b in ends if at[b] == at_other_end}
    return options


def _add(vertex: int, edge: Edge, edges: dict[int, Edge], at: list[int]) -> None:
    """Record the vertex's edge in `edges` and `at`, in place."""
    edges[vertex] = edge
    at.extend([0] * (edge[1] + 1 - len(at)))
    for node in edge:
        at[node] |= 1 << vertex
