"""Arrays of Pauli strings in the symplectic form: one row of 64-bit words each, x then z."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from .arrays import Array
from .compiling import kernel

ONE = np.uint64(1)


@intrinsic
def popcount(context: Any, word: Any) -> Any:
    """The number of ones in a word, for use inside kernels."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return numba.int64(numba.uint64), generate


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """The position of the lowest one in a word, for use inside kernels."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False).type(0))

    return numba.int64(numba.uint64), generate


def word_count(n: int) -> int:
    return (n + 63) // 64


def pack(rows: Iterable[tuple[int, ...]], n: int, masks: int = 2) -> Array:
    """Rows of `masks` integer masks on n qubits as rows of words."""
    size = 8 * word_count(n)
    data = bytearray().join(mask.to_bytes(size, "little") for row in rows for mask in row)
    return np.frombuffer(data, "<u8").reshape(-1, masks * word_count(n))


def unpack(strings: Array) -> list[tuple[int, int]]:
    """The integer masks (x, z) of each string."""
    size = 4 * strings.shape[1]
    data = strings.tobytes()
    masks = [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]
    return list(zip(masks[::2], masks[1::2]))


def to_bits(words: Array, n: int) -> Array:
    """Rows of words as rows of n zeros and ones."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), 1, n, bitorder="little")


def from_bits(bits: Array) -> Array:
    """Rows of zeros and ones as rows of words."""
    words = np.zeros((len(bits), 8 * word_count(bits.shape[1])), np.uint8)
    words[:, : (bits.shape[1] + 7) // 8] = np.packbits(bits, axis=1, bitorder="little")
    return words.view("<u8")


def as_keys(words: Array) -> Array:
    """One item for each row of words, for sorting and searching."""
    if words.shape[1] == 1:
        return words[:, 0]
    return np.ascontiguousarray(words).view(f"V{8 * words.shape[1]}").ravel()


def to_codes(strings: Array, n: int) -> Array:
    """One byte for each letter: 0, 1, 2, 3 for I, X, Z, Y."""
    x, z = np.split(strings, 2, axis=1)
    return to_bits(x, n) + 2 * to_bits(z, n)


def from_codes(codes: Array) -> Array:
    return np.hstack([from_bits(codes & 1), from_bits(codes >> 1)])


def to_labels(strings: Array, n: int) -> list[str]:
    """Each string as text such as "XIZ", whose first letter is qubit 0."""
    letters = np.frombuffer(b"IXZY", np.uint8)[to_codes(strings, n)]
    return [row.tobytes().decode() for row in letters]


def count_letters(strings: Array) -> Array:
    """The numbers of X, Y and Z in each string."""
    x, z = np.split(strings, 2, axis=1)
    parts = (x & ~z, x & z, z & ~x)
    return np.stack([np.bitwise_count(part).sum(1, dtype=np.int64) for part in parts], axis=1)


@kernel
def multiply_into(a: Array, b: Array, out: Array) -> int:
    """Store the string of a b in `out`, and return the power of i in front of it."""
    half = len(a) // 2
    power = 0
    for w in range(half):
        x = a[w] ^ b[w]
        z = a[half + w] ^ b[half + w]
        # Each Y is i X Z, and each Z of a that passes an X of b gives -1.
        power += popcount(a[w] & a[half + w]) + popcount(b[w] & b[half + w]) - popcount(x & z)
        power += 2 * popcount(a[half + w] & b[w])
        out[w] = x
        out[half + w] = z
    return power & 3


@kernel
def products(left: Array, i: Array, right: Array, j: Array) -> tuple[Array, Array]:
    """The strings left[i] right[j], pair by pair, and their powers of i."""
    out = np.empty((len(i), left.shape[1]), np.uint64)
    powers = np.empty(len(i), np.int64)
    for k in range(len(i)):
        powers[k] = multiply_into(left[i[k]], right[j[k]], out[k])
    return out, powers


@kernel
def anticommutation_index(terms: Array) -> Array:
    """For each bit of a string, the set of `terms` whose commutation with it that bit flips."""
    count, words = terms.shape
    index = np.zeros((64 * words, (count + 63) // 64), np.uint64)
    for k in range(count):
        for w in range(words):
            word = terms[k, w]
            while word:
                bit = 64 * ((w + words // 2) % words) + lowest_bit(word)
                word &= word - ONE
                index[bit, k >> 6] |= ONE << np.uint64(k & 63)
    return index


@kernel
def syndrome_into(string: Array, index: Array, out: Array) -> None:
    """The set of indexed terms that anticommute with `string`, in time linear in its weight."""
    for k in range(len(out)):
        out[k] = 0
    for w in range(len(string)):
        word = string[w]
        while word:
            bit = 64 * w + lowest_bit(word)
            word &= word - ONE
            for k in range(len(out)):
                out[k] ^= index[bit, k]


@kernel
def _syndromes(strings: Array, index: Array) -> Array:
    out = np.empty((len(strings), index.shape[1]), np.uint64)
    for k in range(len(strings)):
        syndrome_into(strings[k], index, out[k])
    return out


def syndromes(strings: Array, terms: Array) -> Array:
    """For each string, the bit set of the terms that anticommute with it."""
    return _syndromes(strings, anticommutation_index(terms))


def anticommuting_sets(strings: Array, terms: Array) -> list[int]:
    """`syndromes` as integer masks."""
    return [int.from_bytes(row.tobytes(), "little") for row in syndromes(strings, terms)]


def set_bits(mask: int) -> Iterator[int]:
    """The positions of the ones in `mask`, in ascending order."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def all_bit_strings(n: int) -> Array:
    """A row of bits for each number below 2^n, with the most significant first."""
    index = np.arange(2**n, dtype=np.uint64)
    return np.ascontiguousarray(to_bits(index[:, None], 64)[:, :n][:, ::-1])


def bit_labels(bits: Array) -> tuple[str, ...]:
    """Rows of zeros and ones as text."""
    return tuple(row.tobytes().decode() for row in bits + np.uint8(ord("0")))


def parities(bits: Array, masks: Sequence[int]) -> Array:
    """For each row of bits and each mask, the parity of the bits that the mask picks."""
    words = from_bits(bits)
    result = np.zeros((len(bits), len(masks)), np.uint8)
    for column, mask in enumerate(pack(((mask,) for mask in masks), bits.shape[1], 1)):
        result[:, column] = np.bitwise_count(words & mask).sum(1) % 2
    return result


def distinct_rows(bits: Array) -> tuple[Array, Array]:
    """The distinct rows of bits, and the place of each row among them."""
    padded = np.pad(bits, ((0, 0), (0, 1)))  # so that there is a word even with no columns
    _, first, place = np.unique(as_keys(from_bits(padded)), return_index=True, return_inverse=True)
    return bits[first], place
