"""The energy to reach, and the scale on which an error is small or large."""

from typing import NamedTuple

from gsim_jax._preprocess import Operator, paulis

#: An energy within this factor of the Hamiltonian's width is a fair scale for its own error.
_ORDINARY = 100.0


class Target(NamedTuple):
    """The ground energy and the scale of a Hamiltonian.

    Energies here are without the `offset`, a constant too large to carry through training.
    """

    #: The ground energy, if it is known.
    exact: float | None
    #: The sum of the coefficients' magnitudes but the identity's. It bounds the spectrum's radius.
    width: float
    offset: float = 0.0

    def scale(self, reference: float) -> float:
        """Return what to divide an error by, at the energy `reference`.

        It is the magnitude of that energy, or the width if the energy is near zero or mostly a
        constant.
        """
        size = abs(reference + self.offset)
        ordinary = self.width / _ORDINARY <= size <= self.width * _ORDINARY
        if ordinary or not self.width:
            return size or 1.0
        return self.width

    def strict_scale(self, reference: float) -> float:
        """Return `scale`, but at most the width, so that no constant can hide an error."""
        return min(self.scale(reference), self.width) or 1.0

    def relative_error(self, energy: float) -> float | None:
        """Return the error to report, or None if the exact energy is unknown."""
        return None if self.exact is None else abs(energy - self.exact) / self.scale(self.exact)

    def distance(self, energy: float, reference: float) -> float:
        """Return the relative difference of two energies, by which runs are judged."""
        return abs(energy - reference) / self.strict_scale(reference)


def coefficient_sum(operator: Operator) -> float:
    """Return the sum of the magnitudes of all coefficients but the identity's."""
    return float(sum(abs(value) for value, _ in paulis.without_identity(operator).terms()))


def split_offset(hamiltonian: Operator) -> tuple[Operator, Target]:
    """Return the Hamiltonian to train on, and its target with the exact energy still unknown.

    A constant that would swamp the digits of the other terms moves into the target's `offset`.
    """
    rest = paulis.without_identity(hamiltonian)
    width = coefficient_sum(rest)
    constant = float(sum(value.real for value, _ in (hamiltonian - rest).terms()))
    if abs(constant) > _ORDINARY * width > 0:
        return rest, Target(None, width, constant)
    return hamiltonian, Target(None, width)
