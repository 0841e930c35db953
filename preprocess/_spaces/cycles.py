"""Pauli cycles as a basis: the sums of a string over all shifts around a ring."""

import numpy as np

from .._base.arrays import Array
from .._base.limits import MAX_DIM
from .._base.packed import from_codes, to_codes
from .._operators.from_packed import string_sums
from .._operators.operator import Operator
from .._states.base import State
from .shifts import representatives
from .strings import StringSpace


class RingSpace(StringSpace):
    """Labels are canonical representatives of cycles, and a cycle's size is its period.

    A symmetric generator commutes with the average over shifts, so it is enough to commute it
    with one representative. That takes O(n) for each overlapping shift: O(n²) in general, and
    O(n) at bounded weight.
    """

    name = "cycles"

    def __init__(self, n: int, max_dim: int = MAX_DIM, limit_name: str = "max_dim") -> None:
        super().__init__(n, max_dim, limit_name)
        self.ring = n

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        members, values = super().terms(operator)
        least, periods = representatives(members, self.n)
        labels, first, cycle = np.unique(least, return_index=True, return_inverse=True, axis=0)
        cycle = cycle.ravel()
        # The mean over each cycle. Averaging the deviations from its first coefficient keeps equal
        # coefficients equal to the last bit.
        counts = np.bincount(cycle, minlength=len(labels))
        excess = np.bincount(cycle, values - values[first][cycle], len(labels))
        return labels, values[first] * (counts / periods[first]) + excess / periods[first]

    def members(self, labels: Array) -> tuple[Array, Array]:
        codes = to_codes(labels, self.n)
        _, periods = representatives(labels, self.n)
        shifts = [from_codes(np.roll(codes[periods > k], k, axis=1)) for k in range(self.n)]
        owners = [np.flatnonzero(periods > k) for k in range(self.n)]
        return np.concatenate(shifts), np.concatenate(owners)

    def sizes(self) -> Array:
        return representatives(self.strings, self.n)[1].astype(float)

    def means(self, state: State) -> Array:
        if state.is_shift_invariant:
            return state.expect(self.strings)
        codes = to_codes(self.strings, self.n)
        shifts = (state.expect(from_codes(np.roll(codes, k, 1))) for k in range(self.n))
        return sum(shifts, np.zeros(self.size)) / self.n

    def elements(self, bounds: Array, rows: Array, coefficients: Array) -> list[Operator]:
        members, owner = self.members(self.labels(rows))
        per_member = coefficients / np.bincount(owner, minlength=len(rows))
        element = np.searchsorted(bounds, owner, side="right") - 1
        order = np.argsort(element, kind="stable")
        member_bounds = np.searchsorted(element[order], np.arange(len(bounds)))
        return string_sums(members[order], per_member[owner[order]], member_bounds, self.n)

    def names(self) -> list[str]:
        return [label.rstrip("I") or "I" for label in super().names()]
