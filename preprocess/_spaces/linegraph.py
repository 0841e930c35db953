"""The root of a line graph: an edge for each vertex, such that neighbours share one end."""

from .._base.packed import set_bits

Edge = tuple[int, int]


def root_graph(neighbours: list[int], stars: bool = False) -> tuple[list[Edge], list[int]] | None:
    """Each vertex's edge, and the first node of each component, closed by the number of nodes.

    `neighbours[v]` is a bit set. Vertices with the same neighbours may share an edge. Returns
    None if the graph is no line graph. Three mutual neighbours can be a triangle or a star;
    `stars` says which to prefer.
    """
    twin: dict[int, int] = {}
    same = [twin.setdefault(mask, v) if mask else v for v, mask in enumerate(neighbours)]
    waiting = sum(1 << v for v, first in enumerate(same) if first == v)
    twins = [(v, first) for v, first in enumerate(same) if first != v]
    edges: dict[int, Edge] = {}
    starts = [0]
    while waiting:
        order = [next(set_bits(waiting))]
        waiting ^= 1 << order[0]
        for vertex in order:  # breadth first, so each vertex follows one of its neighbours
            order.extend(set_bits(neighbours[vertex] & waiting))
            waiting &= ~neighbours[vertex]
        found = _place(order[1:], neighbours, {order[0]: (0, 1)}, [1 << order[0]] * 2, stars)
        if found is None:
            return None
        _separate_twins(found, [(v, first) for v, first in twins if first in found])
        edges |= {v: (a + starts[-1], b + starts[-1]) for v, (a, b) in found.items()}
        starts.append(starts[-1] + 1 + max(b for _, b in found.values()))
    return [edges.get(v, edges[first]) for v, first in enumerate(same)], starts


def _separate_twins(edges: dict[int, Edge], twins: list[tuple[int, int]]) -> None:
    """On three or four nodes, an edge and the one opposite it have the same neighbours."""
    if max(b for _, b in edges.values()) in (2, 3):
        for vertex, first in twins:
            a, b = sorted({0, 1, 2, 3} - set(edges[first]))
            if (a, b) not in edges.values():
                edges[vertex] = a, b


def _place(
    order: list[int], neighbours: list[int], edges: dict[int, Edge], at: list[int], stars: bool
) -> dict[int, Edge] | None:
    """Give the vertices in `order` their edges. `at[node]` is the set of placed edges that meet it.

    A choice arises only while there are at most four nodes (Whitney), so the search is linear.
    """
    placed = sum(1 << vertex for vertex in edges)
    for position, vertex in enumerate(order):
        seen, options = neighbours[vertex] & placed, set()
        for a in edges[next(set_bits(seen))]:
            if rest := seen ^ at[a]:
                ends = [
                    b for b in edges[next(set_bits(rest))] if at[b] == rest and not at[a] & rest
                ]
            else:
                ends = [len(at)]
            options |= {(min(a, b), max(a, b)) for b in ends}
        if not options:
            return None
        *others, last = sorted(options, key=lambda edge: edge[::-1], reverse=stars)
        for option in others:
            trial, trial_at = dict(edges), list(at)
            _add(vertex, option, trial, trial_at)
            if found := _place(order[position + 1 :], neighbours, trial, trial_at, stars):
                return found
        _add(vertex, last, edges, at)
        placed |= 1 << vertex
    return edges


def _add(vertex: int, edge: Edge, edges: dict[int, Edge], at: list[int]) -> None:
    edges[vertex] = edge
    at.extend([0] * (edge[1] + 1 - len(at)))
    for node in edge:
        at[node] |= 1 << vertex
