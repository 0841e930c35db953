"""The cipher behind JAX's default random keys, in NumPy, since XLA compiles each use of one anew.

It is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011). A key is two words. Entry
k of what it is split into, or of the numbers that it draws, is the cipher of the counter k.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

#: JAX's name for it.
IMPLEMENTATION = "threefry2x32"
WORD = 0xFFFFFFFF
_PARITY = 0x1BD11BDA
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))

#: A 32-bit word, or an array of uint32.
Words: TypeAlias = int | NDArray[np.integer]


def encrypted(key: tuple[Words, Words], counter: Words) -> tuple[Words, Words]:
    """Return the two words of the cipher. Arrays are broadcast together."""
    words = (*key, key[0] ^ key[1] ^ _PARITY)
    left, right = words[0], counter + words[1] & WORD
    for group in range(1, 6):
        for shift in _ROTATIONS[1 - group % 2]:
            left = left + right & WORD
            right = (right << shift & WORD | right >> 32 - shift) ^ left
        left = left + words[group % 3] & WORD
        right = right + (words[(group + 1) % 3] + group & WORD) & WORD
    return left, right
