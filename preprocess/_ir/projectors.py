"""Terms of the observables that project on so many qubits that they are not written out."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_entries
from .._base.matrices import Hermitian
from .._base.packed import set_bits
from .._operators.frames import CliffordFrame
from .._operators.operator import Factored, Operator
from .._operators.products import PhasedString
from .._operators.projectors import ProjectorProduct
from .._operators.terms import Counts, letter_counts
from .._states.stabiliser import fixed_states

#: A projector on more qubits than this is kept whole.
_MAX_WRITTEN_QUBITS = 12


class Projector(NamedTuple):
    """A term of observable `item`: value × string × Π (1 + S)/2, over the S in `conditions`.

    All these strings commute, and none is a product of others unless `string` is the identity.
    """

    item: int
    value: float
    string: PhasedString
    conditions: tuple[PhasedString, ...]

    def in_frame(self, frame: CliffordFrame) -> "Projector":
        def image(string: PhasedString) -> PhasedString:
            x, z, power = frame.image(*string[:2])
            return x, z, (power + string[2]) % 4

        conditions = tuple(map(image, self.conditions))
        return self._replace(string=image(self.string), conditions=conditions)

    def without_string(self) -> Iterator[tuple[float, tuple[PhasedString, ...]]]:
        """Yield it as pure projectors, each with its coefficient, by P = (1 + P)/2 - (1 - P)/2."""
        x, z, power = self.string
        if not x | z:
            yield self.value, self.conditions
            return
        yield self.value, (*self.conditions, (x, z, power))
        yield -self.value, (*self.conditions, (x, z, power ^ 2))

    def is_symmetric(self, n: int) -> bool:
        """Tell whether it is the same projector on each of the n qubits."""
        kinds = {(letter_counts(x, z), power) for x, z, power in self.conditions}
        is_alike = len(kinds) == 1 and all(sum(counts) == 1 for counts, _ in kinds)
        return is_alike and len(self.conditions) == n

    def averaged(self, n: int) -> Operator:
        """Return its mean over all permutations of the qubits, as a sum of Pauli orbits."""
        x, z, power = self.string
        masks = [own[0] | own[1] for own in self.conditions]
        if any(mask.bit_count() > 1 or mask & (x | z) for mask in masks):
            raise GsimError("The circuit's Clifford gates spread a projector's qubits.")
        # For X, Y and Z, the product of (1 ± t)/2 as a polynomial in t.
        weights = [np.ones(1)] * 3
        for own_x, own_z, own_power in self.conditions:
            axis = letter_counts(own_x, own_z).index(1)
            weights[axis] = np.convolve(weights[axis], [0.5, 0.5 * (1 - own_power)])
        p, q, r = letter_counts(x, z)
        orbits: dict[Counts, complex] = {
            (p + i, q + j, r + k): (1 - power) * self.value * a * b * c
            for (i, a), (j, b), (k, c) in itertools.product(
                *(enumerate(w.tolist()) for w in weights)
            )
        }
        constant = orbits.pop((0, 0, 0), 0.0)
        return Operator({(0, 0, 0): constant}, n, orbits)


def split_off_projectors(observables: Sequence[Operator]) -> tuple[list[Operator], list[Projector]]:
    """Return the observables without their wide projectors, and those projectors."""
    rests = []
    projectors = []
    for item, observable in enumerate(observables):
        products = {}
        if isinstance(observable, Factored):
            products = observable.products
            observable = observable.rest
        terms = observable.by_term
        wide = {term: c for term, c in terms.items() if term[2].bit_count() > _MAX_WRITTEN_QUBITS}
        if wide:
            narrow = {term: value for term, value in terms.items() if term not in wide}
            observable = Operator(narrow, observable.n_qubits, observable.by_orbit)
        rests.append(observable)
        controlled = {ProjectorProduct(x, z | c, c, c): value for (x, z, c), value in wide.items()}
        projectors += [_projector(item, *own) for own in (*products.items(), *controlled.items())]
    return rests, projectors


def _projector(item: int, product: ProjectorProduct, value: complex) -> Projector:
    x, z, projected, negative = product
    bits = (1 << qubit for qubit in set_bits(projected))
    conditions = tuple((x & bit, z & bit, 2 if negative & bit else 0) for bit in bits)
    return Projector(item, value.real, (x & ~projected, z & ~projected, 0), conditions)


def with_projector_entries(
    entries: Hermitian, projectors: Sequence[Projector], bits: Array, max_dim: int
) -> Hermitian:
    """Append the projectors' matrix entries, on these rows of bits, to the observables' own."""
    pieces = [entries]
    total = len(entries.row)
    for projector in projectors:
        for value, conditions in projector.without_string():
            columns = fixed_states(conditions, bits)
            sizes = np.diff(columns.indptr).astype(int)
            total += int(sizes @ (sizes + 1)) // 2
            check_entries(4 * total, max_dim, "The projectors on the bit strings")
            upper = sp.triu(columns @ columns.conj().T)
            item = np.full_like(upper.row, projector.item)
            pieces.append(Hermitian(item, 0 * item, upper.row, upper.col, value * upper.data))
    return Hermitian(*map(np.concatenate, zip(*pieces)))
