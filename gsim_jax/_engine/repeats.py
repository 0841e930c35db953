"""Find where a long list of numbers repeats itself."""

from collections.abc import Iterator

import numpy as np

from gsim_jax._preprocess import Array

#: So many periods are tried for each length of a window.
_PERIODS_TRIED = 3
#: An odd number that mixes the bits of a hash.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def likely_periods(keys: Array) -> Iterator[int]:
    """Yield the commonest distances from a window of keys to the next equal window.

    The windows double in length. Where a stretch has the period p, that distance is p for all
    windows of at least p keys, and usually for shorter ones. Windows are compared by a hash, so the
    caller must check each period.
    """
    hashes = keys.astype(np.uint64)
    length = 1
    seen: set[int] = set()
    while len(hashes) > 1:
        order = np.argsort(hashes, kind="stable")
        counts = np.bincount(np.diff(order)[np.diff(hashes[order]) == 0])
        if not len(counts):
            return
        for period in np.argsort(-counts, kind="stable")[:_PERIODS_TRIED].tolist():
            if counts[period] and period not in seen:
                seen.add(period)
                yield period
        mixed = hashes[:-length] * _MIXER
        hashes = (mixed ^ mixed >> np.uint64(29)) * _MIXER + hashes[length:]
        length *= 2


def repeats(keys: Array, period: int) -> tuple[Array, Array]:
    """Return where `period` keys occur at least twice in a row, and how often.

    The stretches ascend, and do not overlap.
    """
    is_repeated = np.pad(keys[period:] == keys[:-period], 1)
    begins, ends = np.flatnonzero(np.diff(is_repeated)).reshape(-1, 2).T
    is_long = ends - begins >= period
    begins, ends = begins[is_long], ends[is_long] + period
    begins = np.maximum(begins, np.append(0, ends[:-1]))
    times = (ends - begins) // period
    return begins[times > 1], times[times > 1]
