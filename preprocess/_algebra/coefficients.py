"""Floating-point coefficients as exact ones: fractions, times an unknown for each irrational.

They are read as the user wrote them, before any basis family adds them up. The sums that a sector
makes of them are then exact too, and keep the relations that they must have.
"""

import bisect
import functools
import math
from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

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
_MAX_ELIMINATION = 10**7


class Reading(NamedTuple):
    """A positive number as `fraction` times unknown number `unknown`. Unknown 0 is 1."""

    fraction: Fraction
    unknown: int


class Part(NamedTuple):
    """The terms of one generator whose coefficients are ± `value`, with the largest scaled to 1."""

    generator: int
    signs: Operator
    value: float
    reading: Reading


class Exact(NamedTuple):
    """Coefficient k of `Terms` is fractions[k] times unknown number unknown[k]."""

    fractions: list[Fraction]
    unknown: Array

    def modulo(self, prime: int, seed: int) -> Array:
        """The coefficients in a finite field, with a random value for each unknown."""
        values = np.random.default_rng(seed).integers(2, prime, self.unknown.max(initial=0) + 1)
        values[0] = 1
        residue = functools.cache(lambda a, b: a * pow(b, -1, prime) % prime)
        residues = [residue(f.numerator, f.denominator) for f in self.fractions]
        return np.array(residues, np.int64) * values[self.unknown] % prime


def _scaled(generator: Operator) -> dict[tuple[bool, Any], float]:
    """Each coefficient over the largest, by (whether its term is an orbit, the term)."""
    found = {(False, term): value.real for term, value in generator.by_term.items()}
    found |= {(True, counts): value.real for counts, value in generator.by_orbit.items()}
    largest = max(map(abs, found.values()), default=1.0)
    return {key: value / largest for key, value in found.items() if value / largest}


def _operator(coefficients: dict[tuple[bool, Any], float], n: int) -> Operator:
    terms = {key: value for (is_orbit, key), value in coefficients.items() if not is_orbit}
    orbits = {key: value for (is_orbit, key), value in coefficients.items() if is_orbit}
    return Operator(terms, n, orbits)


@functools.lru_cache(maxsize=2**16)
def _fraction(value: float) -> Fraction | None:
    """The simple fraction that a positive value equals to rounding, if there is one."""
    for scale in (1, 10 ** max(-math.ceil(math.log10(value)), 0)):
        near = (Fraction(value) * scale).limit_denominator(_DENOMINATOR) / scale
        if abs(near - value) <= ROUNDING * value:
            return near
    return None


def _read(magnitudes: set[float]) -> dict[float, Reading]:
    irrationals: list[float] = []

    def read(value: float) -> Reading:
        if (fraction := _fraction(value)) is not None:
            return Reading(fraction, 0)
        for multiple, factor in zip(_MULTIPLES, _FLOAT_MULTIPLES):
            at = bisect.bisect_left(irrationals, value / factor * (1 - ROUNDING))
            if at < len(irrationals) and irrationals[at] <= value / factor * (1 + ROUNDING):
                return Reading(multiple, at + 1)
        irrationals.append(value)
        return Reading(Fraction(1), len(irrationals))

    return {value: read(value) for value in sorted(magnitudes)}


def split_into_parts(generators: list[Operator], n: int) -> list[Part]:
    """The parts of all generators, in the generators' order."""
    scaled = [_scaled(generator) for generator in generators]
    readings = _read({abs(value) for each in scaled for value in each.values()})
    parts = []
    for index, coefficients in enumerate(scaled):
        signs: dict[Reading, dict[tuple[bool, Any], float]] = defaultdict(dict)
        values = {}
        for key, value in coefficients.items():
            reading = readings[abs(value)]
            signs[reading][key] = math.copysign(1.0, value)
            values[reading] = abs(value)
        parts += [Part(index, _operator(signs[r], n), values[r], r) for r in signs]
    return parts


def exact_terms(space: Space, parts: list[Part]) -> tuple[Terms, Exact]:
    """The generators in a space, in floating point and exactly. A label repeats for each part."""
    pieces = defaultdict(list)
    part_of: list[Part] = []
    units: list[float] = []
    for part, (labels, unit) in zip(parts, space.generator_terms([p.signs for p in parts])):
        if len(unit):
            pieces[part.generator].append((labels, unit * part.value))
            part_of += [part] * len(unit)
            units += unit.tolist()
    generators: list[Any] = [tuple(map(np.concatenate, zip(*each))) for each in pieces.values()]
    terms = Terms(space, generators)
    rows = space.index(terms.labels, grow=True)[terms.term]
    fractions = [
        part.reading.fraction * _exact_unit(unit, size)
        for part, unit, size in zip(part_of, units, space.sizes()[rows].tolist())
    ]
    return terms, Exact(fractions, np.array([part.reading.unknown for part in part_of], int))


@functools.lru_cache(maxsize=2**10)
def _exact_unit(value: float, size: float) -> Fraction:
    """What a space makes of coefficients ±1: halves of whole numbers, over the label's size."""
    if size >= 2**52:
        raise GsimError(
            "The rank cannot be decided: a generator is an orbit of more than 2^52 strings. "
            "Use generators of lower weight, or fewer qubits."
        )
    return Fraction(value * size).limit_denominator(2**24) / int(size)


def closest_values(parts: list[Part]) -> tuple[float, float]:
    """The smallest coefficient, and the smallest difference of two that is more than rounding."""
    values = np.unique([1.0, *(part.value for part in parts)])
    gaps = np.diff(values)
    return float(values[0]), float(gaps[gaps > ROUNDING].min(initial=1.0))


def without_dust(generator: Operator) -> Operator:
    """The generator less the strings that only rounding keeps from zero, as cos(π/2) is kept."""
    scaled = _scaled(generator)
    dust = {
        key
        for key, value in scaled.items()
        if not key[0] and abs(value) < ROUNDING / 10 and _fraction(abs(value)) is None
    }
    if not dust or generator.by_orbit:
        return generator
    warn(
        f"The generator {brief(generator)} has coefficients below {ROUNDING / 10:g} of its "
        "largest, which the closure takes as rounding and leaves out. Remove them, or write them "
        "as round multiples of the largest, such as 1e-17, to keep them."
    )
    kept = {key: value for key, value in scaled.items() if key not in dust}
    return _operator(kept, generator.n_qubits)


def simplified(generators: list[Operator], n: int) -> list[Operator]:
    """Generators of the same span, without irrationals that only mix or repeat the others."""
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


def _are_simple(scaled: list[dict[tuple[bool, Any], float]]) -> bool:
    return all(_fraction(abs(value)) is not None for each in scaled for value in each.values())


def _eliminate(matrix: Array) -> list[int]:
    """Gauss-Jordan in place, with full pivoting. Returns the rows that stay independent."""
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
