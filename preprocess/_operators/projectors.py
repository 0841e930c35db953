"""Products of single-qubit projectors in factored form, since k of them have 2^k terms."""

import functools
import math
from collections.abc import Iterable, Mapping
from operator import and_, or_
from typing import NamedTuple

from .._base.packed import set_bits
from .products import Term
from .terms import term_name

#: A product of more projectors than this stays in factored form.
MAX_EXPANDED_PROJECTORS = 12


class ProjectorProduct(NamedTuple):
    """The string (x, z), with each letter P on the mask `projected` replaced by (1 + P)/2.

    On `negative`, which is a subset of `projected`, the projector is (1 - P)/2.
    """

    x: int
    z: int
    projected: int
    negative: int

    @property
    def controls(self) -> int:
        """The mask of the projectors |1><1|, which a term holds as controls without expanding."""
        return self.negative & ~self.x

    @property
    def doublings(self) -> int:
        """The number of projectors that are no controls, each of which doubles the terms."""
        return (self.projected & ~self.controls).bit_count()

    def terms(self) -> list[tuple[Term, float]]:
        """Expand the product into terms with their coefficients."""
        x, z, projected, negative = self
        terms = [((x & ~projected, z & ~projected, self.controls), 0.5**self.doublings)]
        for qubit in set_bits(projected & ~self.controls):
            bit = 1 << qubit
            sign = -1 if negative & bit else 1
            terms += [((a | x & bit, b | z & bit, c), sign * value) for (a, b, c), value in terms]
        return terms

    def __str__(self) -> str:
        factors = []
        for qubit in set_bits(self.x | self.z):
            bit = 1 << qubit
            letter = term_name((self.x & bit, self.z & bit, 0))
            if not bit & self.projected:
                factors.append(letter)
            elif bit & self.x:
                factors.append(f"(0.5 {'-' if bit & self.negative else '+'} 0.5 {letter})")
            else:
                factors.append(f"N{qubit}" if bit & self.negative else f"(1 - N{qubit})")
        return " ".join(factors)


#: A product with its coefficient.
WeightedProduct = tuple[ProjectorProduct, complex]


def as_projector_product(terms: Mapping[Term, complex]) -> WeightedProduct | None:
    """Factor a sum of terms exactly into a product and a coefficient, or return None."""
    if len(terms).bit_count() != 1:
        return None
    common_x, common_z, controls = (functools.reduce(and_, masks) for masks in zip(*terms))
    all_x, all_z, all_controls = (functools.reduce(or_, masks) for masks in zip(*terms))
    x, z, zeros = all_x ^ common_x, all_z ^ common_z, all_controls ^ controls
    varying = x | z | zeros
    is_disjoint = not varying & (common_x | common_z | controls) and not zeros & (x | z)
    value = terms.get((common_x, common_z, controls))
    if value is None or not is_disjoint or len(terms) != 1 << varying.bit_count():
        return None

    def term_on(qubits: int) -> Term:
        return common_x | x & qubits, common_z | z & qubits, controls | zeros & qubits

    negative = sum(1 << q for q in set_bits(x | z) if terms.get(term_on(1 << q)) == -value)
    for term, coefficient in terms.items():
        used = (term[0] | term[1] | term[2]) & varying
        if (
            term != term_on(used)
            or coefficient != value * (-1) ** (used & (negative | zeros)).bit_count()
        ):
            return None
    product = ProjectorProduct(all_x, all_z | all_controls, varying | controls, negative | controls)
    return product, value * 2 ** (x | z).bit_count()


def disjoint_product(factors: Iterable[WeightedProduct | None]) -> WeightedProduct | None:
    """Multiply the factors, or return None if one of them is None or two share a qubit."""
    total = ProjectorProduct(0, 0, 0, 0)
    values = []
    for factor in factors:
        if factor is None or (total.x | total.z) & (factor[0].x | factor[0].z):
            return None
        total = ProjectorProduct(*map(or_, total, factor[0]))
        values.append(factor[1])
    return total, math.prod(values)
