"""Operations on one 64-bit word. In a compiled kernel each is a single instruction."""

import numpy as np

ONE = np.uint64(1)


def popcount(word: np.uint64) -> int:
    """Count the ones in a word."""
    return int(word).bit_count()


def lowest_bit(word: np.uint64) -> int:
    """Return the position of the lowest one in a word that is not zero."""
    value = int(word)
    return (value & -value).bit_length() - 1
