"""Floating-point coefficients as exact ones: fractions, times an unknown for each irrational."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from preprocess._common import ROUNDING, Array
from preprocess._families.space import Space, Terms

#: A ratio is a fraction if it equals one with a denominator up to this, or that times 10^-k.
_DENOMINATOR = 10_000
#: Irrational ratios that differ by one of these factors share an unknown.
_MULTIPLES = sorted(
    {Fraction(a, b) for a in range(1, 7) for b in range(1, 7)}, key=lambda f: f != 1
)
_MAX_ELIMINATION = 10**7
Generators = list[tuple[Array, Array]]


class Exact(NamedTuple):
    """Coefficient k of `Terms` is fractions[k] times unknown number unknown[k]; unknown 0 is 1."""

    fractions: list[Fraction]
    unknown: Array

    def modulo(self, prime: int, seed: int) -> Array:
        """The coefficients in a finite field, with a random value for each unknown."""
        values = np.random.default_rng(seed).integers(2, prime, self.unknown.max(initial=0) + 1)
        values[0] = 1
        residue = functools.cache(lambda a, b: a * pow(b, -1, prime) % prime)
        residues = [residue(f.numerator, f.denominator) for f in self.fractions]
        return np.array(residues, np.int64) * values[self.unknown] % prime


def normalised(generators: Generators) -> Generators:
    """The non-zero generators, each with 1 as its largest coefficient. Scale is then gone."""
    return [(labels, values / np.abs(values).max()) for labels, values in generators if len(values)]


@functools.lru_cache(maxsize=2**16)
def _fraction(value: float) -> Fraction | None:
    for scale in (1, 10 ** max(-math.ceil(math.log10(value)), 0)):
        near = (Fraction(value) * scale).limit_denominator(_DENOMINATOR) / scale
        if abs(near - value) <= ROUNDING * value:
            return near
    return None


def make_exact(values: Array) -> Exact:
    magnitudes, which = np.unique(np.abs(values), return_inverse=True)
    found: list[tuple[Fraction, int]] = []
    irrational = np.zeros(0)
    multiples = np.array(_MULTIPLES, float)
    for value in magnitudes.tolist():
        if (fraction := _fraction(value)) is not None:
            found.append((fraction, 0))
            continue
        wanted = value / multiples
        at = np.searchsorted(irrational, wanted * (1 - ROUNDING))
        hits = np.flatnonzero(at < np.searchsorted(irrational, wanted * (1 + ROUNDING), "right"))
        if not len(hits):
            irrational = np.append(irrational, value)
        found.append(
            (_MULTIPLES[hits[0]], at[hits[0]] + 1) if len(hits) else (Fraction(1), len(irrational))
        )
    fractions = [
        found[k][0] if v > 0 else -found[k][0] for k, v in zip(which.tolist(), values.tolist())
    ]
    return Exact(fractions, np.array([unknown for _, unknown in found], int)[which])


def are_well_separated(values: Array) -> bool:
    """Whether no coefficient is close to zero or to another, short of differing by rounding."""
    gaps = np.diff(np.unique(np.abs(values)), prepend=0.0)
    return bool(gaps[:1].min(initial=1.0) > 1e-4 and not ((gaps > ROUNDING) & (gaps < 1e-6)).any())


def simplified(space: Space, generators: Generators) -> Generators:
    """Generators of the same span, without irrationals that only mix or repeat the others."""
    terms = Terms(space, generators)
    overlap = len(terms.labels) < len(terms.term)
    if (
        not overlap
        or len(generators) * len(terms.labels) > _MAX_ELIMINATION
        or not make_exact(terms.values).unknown.any()
    ):
        return generators
    matrix = np.zeros((len(generators), len(terms.labels)))
    matrix[terms.owner, terms.term] = terms.values
    scale, waiting, independent = np.abs(matrix), np.ones(len(matrix), bool), []
    while (candidates := np.abs(matrix) * waiting[:, None]).any():
        row, col = np.unravel_index(candidates.argmax(), matrix.shape)
        factors = matrix[:, col] / matrix[row, col] * (np.arange(len(matrix)) != row)
        matrix -= np.outer(factors, matrix[row])
        scale += np.outer(np.abs(factors), scale[row])
        matrix[np.abs(matrix) <= ROUNDING / 4 * scale] = 0.0
        waiting[row] = False
        independent.append(int(row))
    reduced = normalised(
        [(terms.labels[matrix[k] != 0], matrix[k][matrix[k] != 0]) for k in sorted(independent)]
    )
    if make_exact(Terms(space, reduced).values).unknown.any():
        return [generators[k] for k in sorted(independent)]
    return reduced
