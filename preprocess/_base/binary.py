"""Linear algebra over GF(2), on vectors that are the bits of whole numbers."""

from collections.abc import Iterable, Sequence

from .packed import set_bits


class Span:
    """The sums of some generators. A choice of generators is a bit set, in the order of adding."""

    def __init__(self, generators: Iterable[int] = ()) -> None:
        #: Independent choices of generators whose sum is zero.
        self.relations: list[int] = []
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
        """Whether the span grew."""
        rest, choice = self.reduce(generator)
        choice |= 1 << (self.dim + len(self.relations))
        if not rest:
            self.relations.append(choice)
            return False
        self._rows[rest.bit_length()] = (rest, choice)
        self._pivots |= 1 << (rest.bit_length() - 1)
        return True

    def reduce(self, vector: int) -> tuple[int, int]:
        """The vector's remainder, which all of its coset share, and the generators taken off."""
        choice = 0
        while hit := vector & self._pivots:
            row, generators = self._rows[hit.bit_length()]
            vector ^= row
            choice ^= generators
        return vector, choice

    def choices_within(self, vectors: Sequence[int]) -> list[int]:
        """A basis of the choices among these vectors whose sum lies in the span."""
        return Span(self.reduce(vector)[0] for vector in vectors).relations

    def intersection(self, vectors: Sequence[int]) -> list[int]:
        """Generators of what the span shares with that of these vectors."""
        return [sum_of(vectors, choice) for choice in self.choices_within(vectors)]

    def basis(self) -> list[int]:
        return [row for row, _ in self._rows.values()]


def sum_of(vectors: Sequence[int], choice: int) -> int:
    total = 0
    for index in set_bits(choice):
        total ^= vectors[index]
    return total


def as_vector(string: Sequence[int], n: int) -> int:
    """A Pauli string on n qubits, whose products are then sums."""
    return string[0] | string[1] << n


def as_string(vector: int, n: int) -> tuple[int, int]:
    return vector & ((1 << n) - 1), vector >> n
