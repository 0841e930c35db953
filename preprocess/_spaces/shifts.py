"""The representative of a packed string among its cyclic shifts around a ring.

It is the lexicographically least shift, with the leading identities moved to the end.
"""

import numpy as np

from .._base.arrays import Array
from .._base.compiling import Spend, kernel, subroutine
from .._base.kernel_types import WordMatrix
from .._base.packed import ONE, from_codes, to_codes


def representatives_twin(spend: Spend, labels: Array, n: int) -> tuple[Array, Array]:
    """Compare all shifts of all strings at once, by keys of 32 letters."""
    spend(100 + len(labels) * (n + 32) * (0.03 + 0.0003 * n))
    codes = to_codes(labels, n)
    keys = codes[:, np.arange(n + 31) % n]
    for letters, dtype in enumerate((np.uint8, np.uint8, np.uint16, np.uint32, np.uint64)):
        step = 2**letters
        keys = keys[:, :-step].astype(dtype) << dtype(2 * step) | keys[:, step:]
    is_least = np.ones(codes.shape, bool)
    for offset in range(0, n, 32):
        following = np.roll(keys, -offset, axis=1)
        least = following.min(1, where=is_least, initial=~np.uint64(0), keepdims=True)
        is_least &= following == least
    shifts = np.lib.stride_tricks.sliding_window_view(np.tile(codes, 2), n, axis=1)
    each = np.arange(len(labels))
    start = is_least.argmax(1)
    start = (start + (shifts[each, start] != 0).argmax(1)) % n
    return from_codes(shifts[each, start]), n // is_least.sum(1)


@kernel(twin=representatives_twin)
def representatives(labels: WordMatrix, n: int) -> tuple[Array, Array]:
    """Return the representative of each packed string's cycle, and its period."""
    out = np.empty(labels.shape, np.uint64)
    periods = np.empty(len(labels), np.int64)
    codes = np.empty(2 * n, np.int64)
    for k in range(len(out)):
        for w in range(labels.shape[1]):
            out[k, w] = labels[k, w]
        periods[k] = canonicalise(out[k], n, codes)
    return out, periods


@subroutine
def _least_shift(codes: Array, n: int) -> tuple[int, int]:
    """Return the start of the least cyclic shift of n codes, and their period.

    `codes` lists them twice. Two candidate starts are compared letter by letter. Where they differ,
    the greater one and all the starts that it has passed are ruled out, so this takes linear time.
    """
    first = 0
    second = 1
    matched = 0
    while first < n and second < n and matched < n:
        if codes[first + matched] == codes[second + matched]:
            matched += 1
            continue
        if codes[first + matched] > codes[second + matched]:
            first += matched + 1
        else:
            second += matched + 1
        if first == second:
            second += 1
        matched = 0
    return min(first, second), abs(first - second) if matched == n else n


@subroutine
def canonicalise(string: Array, n: int, codes: Array) -> int:
    """Shift `string` in place to its cycle's representative, and return its period.

    `codes` is work space for 2n letters.
    """
    half = len(string) // 2
    for q in range(n):
        bit = np.uint64(q & 63)
        x = np.int64(string[q >> 6] >> bit & ONE)
        z = np.int64(string[half + (q >> 6)] >> bit & ONE)
        codes[q] = codes[n + q] = x + 2 * z
    start, period = _least_shift(codes, n)
    for _ in range(n):
        if codes[start]:
            break
        start = (start + 1) % n
    for w in range(len(string)):
        string[w] = 0
    for q in range(n):
        bit = np.uint64(q & 63)
        string[q >> 6] |= np.uint64(codes[start + q] & 1) << bit
        string[half + (q >> 6)] |= np.uint64(codes[start + q] >> 1) << bit
    return period
