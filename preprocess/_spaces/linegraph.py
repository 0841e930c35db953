"""The root of a line graph: an edge for each vertex, such that neighbours share one end."""

from .._base.packed import set_bits

Edge = tuple[int, int]


def root_graph(neighbours: list[int], stars: bool = False) -> tuple[list[Edge], list[int]] | None:
    """Each vertex's edge, and the first node of each component, closed by the number of nodes.

    `neighbours[v]` is a bit set. Vertices with the same neighbours may share an edge. Returns
    None if the graph is no line graph. Three mutual neighbours can be a triangle or a star;
    `stars` says which to prefer.
    """
    first_alike: dict[int, int] = {}
    stand_in = [first_alike.setdefault(mask, v) if mask else v for v, mask in enumerate(neighbours)]
    twins = [(v, first) for v, first in enumerate(stand_in) if first != v]
    waiting = sum(1 << v for v, first in enumerate(stand_in) if first == v)
    edges: dict[int, Edge] = {}
    starts = [0]
    while waiting:
        (first, *others), waiting = _breadth_first(neighbours, waiting)
        component = _place(others, neighbours, {first: (0, 1)}, [1 << first] * 2, stars)
        if component is None:
            return None
        _separate_twins(component, [(v, twin) for v, twin in twins if twin in component])
        edges |= {v: (a + starts[-1], b + starts[-1]) for v, (a, b) in component.items()}
        starts.append(starts[-1] + 1 + max(b for _, b in component.values()))
    return [edges.get(v, edges[first]) for v, first in enumerate(stand_in)], starts


def _breadth_first(neighbours: list[int], waiting: int) -> tuple[list[int], int]:
    """One component of the waiting vertices, each after a neighbour, and those that still wait."""
    order = [next(set_bits(waiting))]
    waiting ^= 1 << order[0]
    for vertex in order:
        order.extend(set_bits(neighbours[vertex] & waiting))
        waiting &= ~neighbours[vertex]
    return order, waiting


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
        options = _possible_edges(neighbours[vertex] & placed, edges, at)
        if not options:
            return None
        *others, last = sorted(options, key=lambda edge: edge[::-1], reverse=stars)
        for option in others:
            trial = dict(edges)
            trial_at = list(at)
            _add(vertex, option, trial, trial_at)
            if found := _place(order[position + 1 :], neighbours, trial, trial_at, stars):
                return found
        _add(vertex, last, edges, at)
        placed |= 1 << vertex
    return edges


def _possible_edges(seen: int, edges: dict[int, Edge], at: list[int]) -> set[Edge]:
    """The edges that meet exactly the placed edges in `seen`. Node len(at) is a new one."""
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
    edges[vertex] = edge
    at.extend([0] * (edge[1] + 1 - len(at)))
    for node in edge:
        at[node] |= 1 << vertex
