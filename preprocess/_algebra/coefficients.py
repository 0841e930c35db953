"""Floating-point coefficients as exact numbers: a fraction, times an unknown if irrational.

Coefficients are converted as the user wrote them, before any basis family adds them up. The sums
that a sector makes of them are then exact too, and keep the relations that they must have.
"""

import bisect
import functools
import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.errors import GsimError, warn
from .._operators.operator import Operator
from .._operators.terms import brief
from .._spaces.space import Space, Terms

#: A ratio is a fraction if it equals one with a denominator up to this, or that times 10^-k.
_DENOMINATOR = 10_000
#: Irrational ratios that differ by one of these factors share an unknown.
_MULTIPLES = sorted(
    {Fraction(a, b) for a in range(1, 7) for b in range(1, 7)}, key=lambda f: f != 1
)
_FLOAT_MULTIPLES = [float(multiple) for multiple in _MULTIPLES]
#: The most entries (generators times terms) in the matrix that `simplified` reduces.
_MAX_ELIMINATION = 10**7

#: An operator's coefficients, by (whether the term is an orbit, its key in the operator).
_Coefficients: TypeAlias = dict[tuple[bool, tuple[int, int, int]], float]


class ExactNumber(NamedTuple):
    """A positive number as `fraction` times the unknown with index `unknown`. Unknown 0 is 1."""

    fraction: Fraction
    unknown: int


class Summand(NamedTuple):
    """The terms of one generator whose coefficients have the same magnitude: `value` * `signs`.

    The generator is scaled so that its largest coefficient is 1. `signs` has the coefficients ±1,
    and `exact` is `value` as an exact number.
    """

    generator: int
    signs: Operator
    value: float
    exact: ExactNumber


class ExactCoefficients(NamedTuple):
    """Coefficient k of a `Terms` is fractions[k] times the unknown with index unknown[k]."""

    fractions: list[Fraction]
    unknown: Array

    def modulo(self, prime: int, seed: int) -> Array:
        """Return the coefficients modulo a prime, with a random value for each unknown."""
        values = np.random.default_rng(seed).integers(2, prime, self.unknown.max(initial=0) + 1)
        values[0] = 1
        residue = functools.cache(lambda a, b: a * pow(b, -1, prime) % prime)
        residues = [residue(f.numerator, f.denominator) for f in self.fractions]
        return np.array(residues, np.int64) * values[self.unknown] % prime


def _scaled(generator: Operator) -> _Coefficients:
    """Return the generator's non-zero coefficients, divided by the largest magnitude."""
    found = {(False, term): value.real for term, value in generator.by_term.items()}
    found |= {(True, counts): value.real for counts, value in generator.by_orbit.items()}
    largest = max(map(abs, found.values()), default=1.0)
    return {key: value / largest for key, value in found.items() if value / largest}


def _operator(coefficients: _Coefficients, n: int) -> Operator:
    terms = {key: value for (is_orbit, key), value in coefficients.items() if not is_orbit}
    orbits = {key: value for (is_orbit, key), value in coefficients.items() if is_orbit}
    return Operator(terms, n, orbits)


@functools.lru_cache(maxsize=2**16)
def _fraction(value: float) -> Fraction | None:
    """Return the simple fraction that a positive value equals up to rounding, or None."""
    for scale in (1, 10 ** max(-math.ceil(math.log10(value)), 0)):
        near = (Fraction(value) * scale).limit_denominator(_DENOMINATOR) / scale
        if abs(near - value) <= ROUNDING * value:
            return near
    return None


def _exact_numbers(magnitudes: set[float]) -> dict[float, ExactNumber]:
    """Map each magnitude to an exact number. Irrationals in a simple ratio share an unknown."""
    irrationals: list[float] = []

    def convert(value: float) -> ExactNumber:
        if (fraction := _fraction(value)) is not None:
            return ExactNumber(fraction, 0)
        for multiple, factor in zip(_MULTIPLES, _FLOAT_MULTIPLES):
            at = bisect.bisect_left(irrationals, value / factor * (1 - ROUNDING))
            if at < len(irrationals) and irrationals[at] <= value / factor * (1 + ROUNDING):
                return ExactNumber(multiple, at + 1)
        irrationals.append(value)
        return ExactNumber(Fraction(1), len(irrationals))

    return {value: convert(value) for value in sorted(magnitudes)}


def split_into_summands(generators: list[Operator], n: int) -> list[Summand]:
    """Split each generator by the magnitude of its coefficients, and list all summands in order."""
    scaled = [_scaled(generator) for generator in generators]
    exact_numbers = _exact_numbers({abs(value) for each in scaled for value in each.values()})
    summands = []
    for index, coefficients in enumerate(scaled):
        signs: dict[ExactNumber, _Coefficients] = defaultdict(dict)
        values = {}
        for key, value in coefficients.items():
            exact = exact_numbers[abs(value)]
            signs[exact][key] = math.copysign(1.0, value)
            values[exact] = abs(value)
        summands += [Summand(index, _operator(signs[r], n), values[r], r) for r in signs]
    return summands


def exact_terms(space: Space, summands: list[Summand]) -> tuple[Terms, ExactCoefficients]:
    """Express the generators in a space, with floating-point and with exact coefficients.

    A label that occurs in several summands of a generator is listed once for each.
    """
    pieces = defaultdict(list)
    summand_of: list[Summand] = []
    units: list[float] = []
    for summand, (labels, unit) in zip(
        summands, space.generator_terms([p.signs for p in summands])
    ):
        if len(unit):
            pieces[summand.generator].append((labels, unit * summand.value))
            summand_of += [summand] * len(unit)
            units += unit.tolist()
    joined = (map(np.concatenate, zip(*each)) for each in pieces.values())
    generators = [(labels, values) for labels, values in joined]
    terms = Terms(space, generators)
    rows = space.index(terms.labels, grow=True)[terms.term]
    fractions = [
        summand.exact.fraction * _exact_unit(unit, size)
        for summand, unit, size in zip(summand_of, units, space.sizes()[rows].tolist())
    ]
    return terms, ExactCoefficients(
        fractions, np.array([summand.exact.unknown for summand in summand_of], int)
    )


@functools.lru_cache(maxsize=2**10)
def _exact_unit(value: float, size: float) -> Fraction:
    """Recover exactly the coefficient that a space gave a label, for terms with coefficients ±1.

    It is half an integer, divided by the label's `size`.
    """
    if size >= 2**52:
        raise GsimError(
            "The rank cannot be decided: a generator is an orbit of more than 2^52 strings. "
            "Use generators of lower weight, or fewer qubits."
        )
    return Fraction(value * size).limit_denominator(2**24) / int(size)


def closest_values(summands: list[Summand]) -> tuple[float, float]:
    """Return the smallest magnitude, and the smallest gap between two that is above rounding."""
    values = np.unique([1.0, *(summand.value for summand in summands)])
    gaps = np.diff(values)
    return float(values[0]), float(gaps[gaps > ROUNDING].min(initial=1.0))


def without_rounded_zeros(generator: Operator) -> Operator:
    """Drop, with a warning, the strings whose coefficient is a rounded zero such as cos(π/2)."""
    scaled = _scaled(generator)
    residue = {
        key
        for key, value in scaled.items()
        if not key[0] and abs(value) < ROUNDING / 10 and _fraction(abs(value)) is None
    }
    if not residue or generator.by_orbit:
        return generator
    warn(
        f"The generator {brief(generator)} has coefficients below {ROUNDING / 10:g} of its "
        "largest, which the closure takes as rounding and leaves out. Remove them, or write them "
        "as round multiples of the largest, such as 1e-17, to keep them."
    )
    kept = {key: value for key, value in scaled.items() if key not in residue}
    return _operator(kept, generator.n_qubits)


def simplified(generators: list[Operator], n: int) -> list[Operator]:
    """Return generators with the same span, with simple fractions as coefficients if possible.

    Irrationals that only mix or repeat other generators would each add a needless unknown.
    """
    scaled = [_scaled(generator) for generator in generators]
    keys = list(dict.fromkeys(key for each in scaled for key in each))
    overlap = len(keys) < sum(map(len, scaled))
    if not overlap or len(scaled) * len(keys) > _MAX_ELIMINATION or _are_simple(scaled):
        return generators
    matrix = np.array([[each.get(key, 0.0) for key in keys] for each in scaled])
    independent = _eliminate(matrix)
    rows = [matrix[k] / np.abs(matrix[k]).max() for k in independent]
    reduced = [{keys[j]: row[j].item() for j in np.flatnonzero(row)} for row in rows]
    if _are_simple(reduced):
        return [_operator(each, n) for each in reduced]
    return [generators[k] for k in independent]


def _are_simple(scaled: list[_Coefficients]) -> bool:
    """Whether every coefficient is a simple fraction."""
    return all(_fraction(abs(value)) is not None for each in scaled for value in each.values())


def _eliminate(matrix: Array) -> list[int]:
    """Run Gauss–Jordan elimination in place with full pivoting, and return the independent rows."""
    # An entry is zero once it is only the rounding of all that went into it.
    scale = np.abs(matrix)
    waiting = np.ones(len(matrix), bool)
    while (candidates := np.abs(matrix) * waiting[:, None]).any():
        row, col = np.unravel_index(candidates.argmax(), matrix.shape)
        factors = matrix[:, col] / matrix[row, col]
        factors[row] = 0.0
        matrix -= np.outer(factors, matrix[row])
        scale += np.outer(np.abs(factors), scale[row])
        matrix[np.abs(matrix) <= ROUNDING / 4 * scale] = 0.0
        waiting[row] = False
    return np.flatnonzero(~waiting).tolist()
