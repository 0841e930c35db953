"""The energy to reach, and the scale on which an error is small or large."""

from typing import NamedTuple

from gsim_jax._preprocess import Operator, without_identity

#: An energy within this factor of the Hamiltonian's width is a fair scale for its own error.
_ORDINARY = 100.0


class Target(NamedTuple):
    """Energies here are without the `offset`, a constant too large to carry through training."""

    exact: float | None
    #: The sum of the coefficients' magnitudes but the identity's. It bounds the spectrum's radius.
    width: float
    offset: float = 0.0

    def unit(self, reference: float) -> float:
        """The magnitude of the energy, unless that is near zero or mostly a constant."""
        size = abs(reference + self.offset)
        ordinary = self.width / _ORDINARY <= size <= self.width * _ORDINARY
        if ordinary or not self.width:
            return size or 1.0
        return self.width

    def strict_unit(self, reference: float) -> float:
        """At most the width, so that no constant makes an error look smaller."""
        return min(self.unit(reference), self.width) or 1.0

    def relative_error(self, energy: float) -> float | None:
        return None if self.exact is None else abs(energy - self.exact) / self.unit(self.exact)

    def distance(self, energy: float, reference: float) -> float:
        """The error by which runs are judged."""
        return abs(energy - reference) / self.strict_unit(reference)


def coefficient_sum(operator: Operator) -> float:
    """The sum of the magnitudes of all coefficients but the identity's."""
    return float(sum(abs(value) for value, _ in without_identity(operator).terms()))


def split_offset(hamiltonian: Operator) -> tuple[Operator, Target]:
    """The Hamiltonian to train on, less a constant that would swamp its digits, and its scale."""
    rest = without_identity(hamiltonian)
    width = coefficient_sum(rest)
    constant = float(sum(value.real for value, _ in (hamiltonian - rest).terms()))
    if abs(constant) > _ORDINARY * width > 0:
        return rest, Target(None, width, constant)
    return hamiltonian, Target(None, width)
