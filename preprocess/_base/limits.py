"""Limits on sizes, which are checked before the memory is spent."""

import math
import re

from .errors import GsimError, TooLargeError

#: The default limit on the number of coordinates. It admits every string on ten qubits.
MAX_DIM = 2_000_000
#: The limit on stored numbers (generator entries, propagated columns) for each unit of max_dim.
ENTRIES_PER_DIM = 20
#: A size that passes its limit by more than this factor would not fit in memory either.
OUT_OF_REACH = 100


def check_size(size: int, limit: int, what: str, argument: str | None = "max_dim") -> None:
    """Raise TooLargeError if `size` passes `limit`.

    `what` begins the message, with a `{}` for the size. `argument` names the option that raises the
    limit, and is None if the limit is fixed.
    """
    if size > limit:
        shown = f"{size:,}" if size < 10**30 else f"about 1e{math.log10(size):.0f}"
        fix = f" Pass a larger {argument} to raise it." if argument else ""
        raise too_large(f"{what.format(shown)}, past the limit of {limit:,}.{fix}", size, limit)


def too_large(message: str, size: int, limit: int) -> TooLargeError:
    """Return an error that remembers by what factor the size passes the limit."""
    error = TooLargeError(message)
    error._excess = min(size, 10**300) / max(limit, 1)  # noqa: SLF001
    return error


def check_entries(count: int, max_dim: int, what: str, argument: str = "max_dim") -> None:
    """Raise TooLargeError if `count` stored numbers are more than `max_dim` allows for."""
    limit = ENTRIES_PER_DIM * max(max_dim, 100_000)
    try:
        check_size(count, limit, what + " would hold at least {} numbers", argument)
    except TooLargeError as error:
        floor = "" if limit == ENTRIES_PER_DIM * max_dim else f", but at least {limit:,}"
        error.args = (f"{error} This limit is {ENTRIES_PER_DIM} times {argument}{floor}.",)
        raise


def excess_of(error: GsimError) -> float | None:
    """Return by at least what factor a size passed its limit, if the error knows that."""
    return getattr(error, "_excess", None)


def without_advice(error: TooLargeError) -> str:
    """Return the message without its advice on max_dim, for callers that lack that argument."""
    return re.sub(r" (Pass a larger|This limit is)[^.]*max_dim[^.]*\.", "", str(error))
