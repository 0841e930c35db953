"""Clifford frames, which absorb Clifford gates into the operators that follow them.

A Clifford gate C maps each Pauli string to another one, up to a sign. Since exp(-iθH) C = C exp(-iθ
C†HC), it can be moved to the end of the circuit and into the observables, and then never has to be
simulated.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .._base.packed import set_bits
from .operator import Operator
from .products import PhasedString, phased_product, support
from .terms import strings


class CliffordRotation(NamedTuple):
    """The Clifford gate exp(-i quarters π/4 P), for the Pauli string P = (x, z)."""

    x: int
    z: int
    quarters: int


class CliffordFrame:
    """The map from P to C† P C, where C is the product of the Clifford rotations so far."""

    def __init__(self) -> None:
        #: The image of each single X and Z that has changed, by its masks.
        self._images: dict[tuple[int, int], PhasedString] = {}
        #: No image reaches past these qubits.
        self._touched = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CliffordFrame) and self._images == other._images

    @property
    def is_identity(self) -> bool:
        return not self._images

    @property
    def keeps_bits(self) -> bool:
        """Whether every Z is unchanged, so that bit strings have the same probabilities."""
        return all(x for x, _ in self._images)

    def copy(self) -> "CliffordFrame":
        other = CliffordFrame()
        vars(other).update(_images=dict(self._images), _touched=self._touched)
        return other

    def apply(self, rotations: Iterable[CliffordRotation]) -> None:
        """Append these rotations to C, so that they act after the earlier ones.

        Conjugation by exp(-i π/4 Q) takes each P that anticommutes with Q to i Q P.
        """
        for x, z, quarters in rotations:
            new_x, new_z, power = self.image(x, z)
            self._touched |= x | z
            letters = [(1 << q, 0) for q in set_bits(z)] + [(0, 1 << q) for q in set_bits(x)]
            for letter in letters:
                image = self._images.pop(letter, (*letter, 0))
                for _ in range(quarters % 4):
                    image = phased_product((new_x, new_z, power + 1), image)
                if image != (*letter, 0):
                    self._images[letter] = image

    def image(self, x: int, z: int) -> PhasedString:
        """Return C† P C for the string P = (x, z). Its power of i is 0 or 2."""
        touched_x = x & self._touched
        touched_z = z & self._touched
        image = (x ^ touched_x, z ^ touched_z, (touched_x & touched_z).bit_count() % 4)
        letters = [(1 << q, 0) for q in set_bits(touched_x)] + [
            (0, 1 << q) for q in set_bits(touched_z)
        ]
        for letter in letters:
            image = phased_product(image, self._images.get(letter, (*letter, 0)))
        return image

    def of(self, operator: Operator) -> Operator:
        """Return C† A C. If C acts on none of A's qubits, A keeps its controls and orbits."""
        letters, controls = support(operator.by_term)
        if self.is_identity or not (operator.by_orbit or (letters | controls) & self._touched):
            return operator
        terms = {}
        for string, value in strings(operator).items():
            x, z, power = self.image(*string)
            terms[x, z, 0] = (1 - power) * value
        return Operator(terms, operator.n_qubits)
