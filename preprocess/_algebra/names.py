"""The name of a simple algebra, from its rank and its roots. A dimension is not enough."""

_EXCEPTIONAL = {(2, 6): "g2", (4, 24): "f4", (6, 36): "e6", (7, 63): "e7", (8, 120): "e8"}


def simple_name(rank: int, roots: int, short: int) -> str | None:
    """The algebra with this rank, and these numbers of positive roots and of short ones, if any."""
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
