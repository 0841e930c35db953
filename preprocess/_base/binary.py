"""Linear algebra over GF(2), on vectors that are held as the bits of Python integers."""

from collections.abc import Iterable, Sequence

from .packed import set_bits


class Span:
    """The subspace that some generators span, kept in echelon form as they are added.

    A choice of generators is an integer whose bit k is set if it includes the k-th one added.
    """

    def __init__(self, generators: Iterable[int] = ()) -> None:
        #: Independent choices of generators whose sum is zero.
        self.relations: list[int] = []
        #: By the bit length of each echelon row: that row, and the choice that sums to it.
        self._rows: dict[int, tuple[int, int]] = {}
        self._pivots = 0
        for generator in generators:
            self.add(generator)

    @property
    def dim(self) -> int:
        return len(self._rows)

    def __contains__(self, vector: int) -> bool:
        return not self.reduce(vector)[0]

    def add(self, generator: int) -> bool:
        """Add a generator and return whether the span grew. If not, record a new relation."""
        rest, choice = self.reduce(generator)
        choice |= 1 << (self.dim + len(self.relations))
        if not rest:
            self.relations.append(choice)
            return False
        self._rows[rest.bit_length()] = (rest, choice)
        self._pivots |= 1 << (rest.bit_length() - 1)
        return True

    def reduce(self, vector: int) -> tuple[int, int]:
        """Write a vector as a remainder plus a choice of generators, and return both.

        The remainder is the same for a whole coset, and so is zero exactly for members of the span.
        """
        choice = 0
        while hit := vector & self._pivots:
            row, generators = self._rows[hit.bit_length()]
            vector ^= row
            choice ^= generators
        return vector, choice

    def choices_within(self, vectors: Sequence[int]) -> list[int]:
        """Return a basis of the choices among these vectors whose sum lies in the span."""
        return Span(self.reduce(vector)[0] for vector in vectors).relations

    def intersection(self, vectors: Sequence[int]) -> list[int]:
        """Return generators of the intersection with the span of these vectors."""
        return [sum_of(vectors, choice) for choice in self.choices_within(vectors)]

    def basis(self) -> list[int]:
        return [row for row, _ in self._rows.values()]


def sum_of(vectors: Sequence[int], choice: int) -> int:
    """Add up the vectors whose bits are set in `choice`."""
    total = 0
    for index in set_bits(choice):
        total ^= vectors[index]
    return total


def as_vector(string: Sequence[int], n: int) -> int:
    """Join the masks (x, z) on n qubits into one vector. Products of strings become sums."""
    return string[0] | string[1] << n


def as_string(vector: int, n: int) -> tuple[int, int]:
    """Split a vector from `as_vector` back into the masks (x, z)."""
    return vector & ((1 << n) - 1), vector >> n
