"""The encodings of Pauli strings and bit strings, and kernels on arrays of them.

- Masks. One Pauli string is a pair of integers (x, z), with qubit q in bit q. It stands for the
  Hermitian operator i^|x&z| X^x Z^z, where |m| counts the ones in m. So a qubit has X if it is in x
  alone, Z if it is in z alone, and Y if it is in both.
- Packed strings. Many strings on n qubits are a uint64 array of shape (strings, 2 words), with
  words = ceil(n / 64). A row holds the words of x and then those of z. Qubit q is bit q % 64 of
  word q

64.

- Codes. A uint8 array of shape (strings, n) holds x + 2 z for each qubit: 0, 1, 2, 3 for I, X, Z,
  Y.
- Bits. Computational basis states are a uint8 array of shape (states, n), with qubit q in column q.

Qubit 0 is the lowest bit of a mask, and the first character of a label such as "XIZ" or "011". In
the index of a state vector or a dense matrix, however, it is the most significant bit.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .arrays import Array
from .compiling import kernel, subroutine
from .kernel_types import Ints, WordMatrix
from .packed_twins import anticommutation_index_twin, products_twin, syndromes_twin
from .words import ONE, lowest_bit, popcount


def word_count(n: int) -> int:
    """Return the number of 64-bit words in a mask on n qubits."""
    return (n + 63) // 64


def pack(rows: Iterable[tuple[int, ...]], n: int, masks: int = 2) -> Array:
    """Pack tuples of `masks` integers on n qubits into an array (rows, masks × words)."""
    size = 8 * word_count(n)
    data = bytearray().join(mask.to_bytes(size, "little") for row in rows for mask in row)
    return np.frombuffer(data, "<u8").reshape(-1, masks * word_count(n))


def unpack(strings: Array) -> list[tuple[int, int]]:
    """Return the masks (x, z) of each packed string."""
    size = 4 * strings.shape[1]
    data = strings.tobytes()
    masks = [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]
    return list(zip(masks[::2], masks[1::2]))


def to_bits(words: Array, n: int) -> Array:
    """Unpack words of shape (rows, words) into bits of shape (rows, n)."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), 1, n, bitorder="little")


def from_bits(bits: Array) -> Array:
    """Pack bits of shape (rows, n) into words of shape (rows, words)."""
    words = np.zeros((len(bits), 8 * word_count(bits.shape[1])), np.uint8)
    words[:, : (bits.shape[1] + 7) // 8] = np.packbits(bits, axis=1, bitorder="little")
    return words.view("<u8")


def as_keys(words: Array) -> Array:
    """View each row of words as one scalar, so that rows can be sorted and searched."""
    if words.shape[1] == 0:  # such as the strings of a light cone with no qubits
        return np.zeros(len(words), words.dtype)
    if words.shape[1] == 1:
        return words[:, 0]
    return np.ascontiguousarray(words).view(f"V{8 * words.shape[1]}").ravel()


def to_codes(strings: Array, n: int) -> Array:
    """Convert packed strings to codes of shape (strings, n): 0, 1, 2, 3 for I, X, Z, Y."""
    x, z = np.split(strings, 2, axis=1)
    return to_bits(x, n) + 2 * to_bits(z, n)


def from_codes(codes: Array) -> Array:
    """Convert codes of shape (strings, n) to packed strings."""
    return np.hstack([from_bits(codes & 1), from_bits(codes >> 1)])


def to_labels(strings: Array, n: int) -> list[str]:
    """Write each packed string as text such as "XIZ", whose first letter is qubit 0."""
    letters = np.frombuffer(b"IXZY", np.uint8)[to_codes(strings, n)]
    return [row.tobytes().decode() for row in letters]


def count_letters(strings: Array) -> Array:
    """Count the X's, Y's and Z's in each packed string, as (strings, 3)."""
    x, z = np.split(strings, 2, axis=1)
    masks = (x & ~z, x & z, z & ~x)
    return np.stack([np.bitwise_count(mask).sum(1, dtype=np.int64) for mask in masks], axis=1)


@subroutine
def is_zero(words: Array) -> bool:
    """Whether all the words are zero."""
    joined = np.uint64(0)
    for word in words:
        joined |= word
    return not joined


@subroutine
def multiply_into(a: Array, b: Array, out: Array) -> int:
    """Multiply two packed strings: store P in `out` and return k, where a b = i^k P."""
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


@kernel(twin=products_twin)
def products(left: WordMatrix, i: Ints, right: WordMatrix, j: Ints) -> tuple[Array, Array]:
    """Return the packed product left[i[k]] right[j[k]] for each k, and its power of i."""
    out = np.empty((len(i), left.shape[1]), np.uint64)
    powers = np.empty(len(i), np.int64)
    for k in range(len(i)):
        powers[k] = multiply_into(left[i[k]], right[j[k]], out[k])
    return out, powers


@kernel(twin=anticommutation_index_twin)
def anticommutation_index(terms: WordMatrix) -> Array:
    """Tabulate which of the packed `terms` anticommute with each single X and Z.

    Row b is the bit set of the terms that anticommute with the string that has only bit b set. The
    shape is (bits in a packed string, ceil(terms / 64)).
    """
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


@subroutine
def syndrome_into(string: Array, index: Array, out: Array) -> None:
    """Store in `out` the bit set of the terms that anticommute with one packed string.

    `index` is their `anticommutation_index`. The time is linear in the string's Pauli weight.
    """
    for k in range(len(out)):
        out[k] = 0
    for w in range(len(string)):
        word = string[w]
        while word:
            bit = 64 * w + lowest_bit(word)
            word &= word - ONE
            for k in range(len(out)):
                out[k] ^= index[bit, k]


@kernel(twin=syndromes_twin)
def _syndromes(strings: WordMatrix, index: WordMatrix) -> Array:
    out = np.empty((len(strings), index.shape[1]), np.uint64)
    for k in range(len(strings)):
        syndrome_into(strings[k], index, out[k])
    return out


def syndromes(strings: Array, terms: Array) -> Array:
    """Return the bit set of the terms that anticommute with each string.

    Both arguments are packed strings. The result has shape (strings, ceil(terms / 64)).
    """
    return _syndromes(strings, anticommutation_index(terms))


def anticommuting_sets(strings: Array, terms: Array) -> list[int]:
    """Return for each packed string an integer with bit k set if terms[k] anticommutes with it."""
    return [int.from_bytes(row.tobytes(), "little") for row in syndromes(strings, terms)]


def set_bits(mask: int) -> Iterator[int]:
    """Yield the positions of the ones in `mask`, in ascending order."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def all_bit_strings(n: int) -> Array:
    """List all bit strings as (2^n, n), in the order of a state vector's amplitudes."""
    index = np.arange(2**n, dtype=np.uint64)
    return np.ascontiguousarray(to_bits(index[:, None], 64)[:, :n][:, ::-1])


def bit_labels(bits: Array) -> tuple[str, ...]:
    """Write each row of bits as text such as "011"."""
    return tuple(row.tobytes().decode() for row in bits + np.uint8(ord("0")))


def parities(bits: Array, masks: Sequence[int]) -> Array:
    """Return the parity of each row of bits on each mask's qubits, as (rows, masks)."""
    words = from_bits(bits)
    result = np.zeros((len(bits), len(masks)), np.uint8)
    for column, mask in enumerate(pack(((mask,) for mask in masks), bits.shape[1], 1)):
        result[:, column] = np.bitwise_count(words & mask).sum(1) % 2
    return result


def distinct_rows(bits: Array) -> tuple[Array, Array]:
    """Return the distinct rows of bits, and the index of each original row among them."""
    padded = np.pad(bits, ((0, 0), (0, 1)))  # so that there is a word even with no columns
    _, first, inverse = np.unique(
        as_keys(from_bits(padded)), return_index=True, return_inverse=True
    )
    return bits[first], inverse
