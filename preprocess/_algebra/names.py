"""The Cartan type of a simple Lie algebra, from its rank and its roots.

The dimension alone is not enough: so(2r + 1) and sp(r) share it.
"""

_EXCEPTIONAL = {(2, 6): "g2", (4, 24): "f4", (6, 36): "e6", (7, 63): "e7", (8, 120): "e8"}


def simple_name(rank: int, roots: int, short: int) -> str | None:
    """Name the simple algebra with this rank, or return None if there is none.

    `roots` is its number of positive roots, and `short` is how many of those are short.
    """
    if 2 * roots == rank * (rank + 1):
        return f"su({rank + 1})"
    if roots == rank * (rank - 1):
        return f"so({2 * rank})"
    if roots == rank**2 and short == rank:
        return f"so({2 * rank + 1})"
    if roots == rank**2 and short == rank * (rank - 1):
        return f"sp({rank})"
    if (rank, roots) == (6, 36) and short:
        return None
    return _EXCEPTIONAL.get((rank, roots))
