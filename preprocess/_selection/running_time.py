"""Estimate the time of a value and gradient from a representation's arrays, in microseconds.

The figures are fitted to the problems of `python -m experiments.benchmark regret`, on a CPU. Only
their ratios matter, and no clock is read, so a problem gets the same method on every machine.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._circuit.schedule import Loop, Segment, Step, has_noise, segments, unwrapped
from .._compiler.components import components_of
from .._ir import measurements
from .._ir.gates import Couplings
from .._ir.representation import Representation, SpinMatrices

#: A compiled call that does nothing, one gate's angle, and one entry of the propagated array.
LEAST_TIME = 25.0
_ANGLE = 0.03
_ENTRY = 0.0015
#: Such an entry if XLA measures the array, which then passes to and from the kernel.
_PASSED_ENTRY = 0.007
#: The kernel: a call of it, and a Givens rotation of a lone column or of one column among many.
CALLBACK = 140.0
LONE_GIVENS = 0.0038
WIDE_GIVENS = 0.0006
#: A pair of rows in a Pauli rotation.
_ROTATED_PAIR = 0.0022
#: What a row and an entry of a basis change cost, in Givens rotations.
_BASIS_ROW = 2.5
_BASIS_ENTRY = 0.37
#: XLA: a layer, and a Givens rotation with each of its columns.
_XLA_LAYER = 9.0
XLA_GIVENS = 0.035
_XLA_COLUMN = 0.012
#: The factor for uneven steps: one long layer of rescheduled gates, on more than a few rows.
_UNEVEN = 2.5
_FEW_ROWS = 64
#: As in the engine's `stages.py`: a sweep stays on XLA below so many Givens rotations of a column,
#: or fewer if it is uneven, unless it has so many layers of so many gates.
_MOST_ON_XLA = 20_000
_UNEVEN_ON_XLA = 1000
_MANY_LAYERS = 24
_MANY_GATES = 16
#: A segment that is written out between steps of noise. Most of this stands for its compilation.
_UNROLLED_SEGMENT = 50.0
#: An evolution: a layer, and an entry of its generators on one column.
_EVOLVED_LAYER = 60.0
_EVOLVED_ENTRY = 1.8
#: One step of noise, on an entry of the array and on one of spin blocks.
_DAMPED_ENTRY = 0.06
_MIXED_ENTRY = 0.7
#: Measurements: a multiplication in a matrix product, and one whose factors are gathered.
_DENSE = 0.0004
_GATHERED = 0.002
#: A row of amplitudes, for the mean of one string and in a singular value decomposition.
_STRING_ROW = 0.004
_SCHMIDT_ROW = 0.3
#: The products of Wick's theorem, and the spectrum of a reduced state, however small they are.
_SPECTRUM = 40.0
_WICK = 50.0
#: A Pfaffian of m modes takes m³ times this.
_PFAFFIAN = 0.0025
#: A sampler is taken to draw so many shots.
_SHOTS = 100
#: The components of the gates are found for about this many of their entries.
_SAMPLED_ENTRIES = 50_000
#: The largest take a Chebyshev expansion, which costs so many Givens rotations for each entry.
_EXPANDED_ENTRY = 100


def running_time(representation: Representation) -> float:
    """Count the gates and the noise of all layers, and the measurement."""
    schedule = representation.gates.schedule
    first, _, _, later, _ = representation.measurement
    time = _Sweeps(representation).time(schedule.steps)
    if has_noise(schedule.steps):
        time += _UNROLLED_SEGMENT * len(segments(schedule.steps))
    if isinstance(first, measurements.AmplitudeFisher):
        time *= max(schedule.angles, 1)
    time += sum(_measuring(step, representation) for step in (first, *later))
    entry = _ENTRY if _is_one_number(representation) else _PASSED_ENTRY
    return LEAST_TIME + _ANGLE * schedule.angles + entry * representation.start.size + time


class _Sweeps:
    """Times the steps of a representation's schedule."""

    def __init__(self, representation: Representation) -> None:
        self._representation = representation
        gates = representation.gates
        blocks, rows, self._columns = representation.start.shape
        self._rows = blocks * rows
        self._entries = gates.couplings.entries_of_each()
        self._work_per_entry = _work_per_entry(gates.couplings, self._rows)
        rotations = gates.pauli_rotations
        self._rotations = np.bincount(rotations.generator) if rotations else np.zeros(0)
        steps = gates.schedule.steps
        self._is_one_sweep = len(steps) == 1 and isinstance(unwrapped(steps[0])[0], Segment)

    def time(self, steps: Sequence[Step]) -> float:
        total = 0.0
        for step in steps:
            core, loops = unwrapped(step)
            if isinstance(core, Segment):
                total += self._segment(core, math.prod(loops))
            elif isinstance(core, Loop):
                total += math.prod(loops) * core.times * self.time(core.steps)
            else:
                total += math.prod(loops) * self._noise()
        return total

    def _noise(self) -> float:
        initial = self._representation.initial
        if isinstance(initial, SpinMatrices):
            return _MIXED_ENTRY * initial.values.size
        return _DAMPED_ENTRY * initial.size

    def _segment(self, segment: Segment, layers: int) -> float:
        """Time one sweep through layers of a segment, on the backend that the engine gives it."""
        columns = self._columns
        entries = _total(self._entries, segment.generators)
        if segment.joint:
            return layers * (_EVOLVED_LAYER + _EVOLVED_ENTRY * entries * columns)
        rotated = self._rows / 2 * _total(self._rotations, segment.generators)
        givens = layers * (entries * self._work_per_entry + rotated)
        is_rescheduled = self._representation.gates.is_rescheduled and not rotated
        is_uneven = is_rescheduled and layers == 1 and self._rows > _FEW_ROWS
        is_long = layers >= _MANY_LAYERS and len(segment.generators) >= _MANY_GATES
        if givens * columns < (_UNEVEN_ON_XLA if is_uneven else _MOST_ON_XLA) and not is_long:
            each = (XLA_GIVENS + _XLA_COLUMN * columns) * (_UNEVEN if is_uneven else 1)
            return layers * _XLA_LAYER + givens * each if givens else 0.0

        each = max(LONE_GIVENS, WIDE_GIVENS * columns)
        if rotated:
            each = _ROTATED_PAIR * columns
        elif self._is_one_sweep and entries <= 2 * self._rows:
            each = max(LONE_GIVENS, each * self._reached(givens))
        # The kernel is called forward and backward, unless it also measures the one number.
        is_fused = self._is_one_sweep and _is_one_number(self._representation)
        return (1 if is_fused else 2) * CALLBACK + givens * each

    def _reached(self, givens: float) -> float:
        """Return the share of the array that a chain of local gates has reached, on average."""
        start = self._representation.start
        filled = np.count_nonzero(start) / start.size
        return min(1.0, filled + (2 * givens / self._rows + 16) / start.shape[1])


def _is_one_number(representation: Representation) -> bool:
    """Tell whether the measurement begins with a single linear or quadratic form."""
    match representation.measurement.first:
        case measurements.LinearForm(matrix):
            return matrix.shape[0] == representation.start.shape[2] == 1
        case measurements.QuadraticForm(matrix, _, weights, _, monomials):
            return matrix.shape[0] == weights.shape[1] == 1 and not monomials
    return False


def _total(counts: Array, generators: Array) -> float:
    """Add up the counts of these generators. Those past the end of `counts` have none."""
    return float(counts[generators[generators < len(counts)]].sum())


def _work_per_entry(couplings: Couplings, rows: int) -> float:
    """Return the mean work of an entry, in Givens rotations, from a sample of the factors.

    A component of two rows is one rotation. A larger one needs basis changes, of half its size.
    """
    if not len(couplings.row):
        return 1.0
    stride = len(couplings.row) // _SAMPLED_ENTRIES + 1
    sample = couplings.select(couplings.factor % stride == couplings.factor[0] % stride)
    found = components_of(sample, rows)
    sizes = np.bincount(found.component).astype(float)
    work = sizes / 2 + np.where(sizes > 2, sizes * (_BASIS_ROW + _BASIS_ENTRY * sizes / 2), 0.0)
    return float(
        np.minimum(work, _EXPANDED_ENTRY * np.bincount(found.owner)).sum() / len(found.owner)
    )


def _measuring(step: object, representation: Representation) -> float:
    """Time one step of the measurement. Those that are not listed take little beside the others."""
    blocks, rows, columns = representation.start.shape
    states = representation.measurement.states
    match step:
        case measurements.LinearForm(matrix):
            return _product(matrix.nnz, math.prod(matrix.shape)) * columns
        case measurements.QuadraticForm(matrix, entries, weights, _, monomials):
            features = _product(len(entries), blocks * rows * rows) * columns
            features += _WICK * len(monomials)
            return features + _product(matrix.nnz, math.prod(matrix.shape)) * weights.shape[1]
        case measurements.LinearMap(matrix):
            return _product(matrix.nnz, math.prod(matrix.shape)) * states
        case measurements.StringMeans():
            return _STRING_ROW * len(step.flips) * rows * columns
        case measurements.Projections():
            return _DENSE * step.targets.size * columns
        case measurements.Schmidt():
            return _SPECTRUM + _SCHMIDT_ROW * rows * columns
        case measurements.Tomography(qubits):
            return _SPECTRUM + _GATHERED * states * 8**qubits
        case measurements.Covariances(initial):
            return _DENSE * initial.size * columns
        case measurements.ModeEntropy():
            spectra = _SPECTRUM + _PFAFFIAN * states * columns**3
            return spectra + _DENSE * step.initial.size * columns
        case measurements.Pfaffians(weights, minors):
            cubes = (len(own.block) * own.columns.shape[1] ** 3 for own in minors)
            picks = (own.picks.size * own.picks.shape[2] ** 2 for own in minors)
            return CALLBACK + _PFAFFIAN * weights.signs[..., 0].size * (sum(cubes) + sum(picks))
        case measurements.ModeSampling():
            return _SHOTS * _PFAFFIAN * states * columns**3
    return 0.0


def _product(nonzero: int, entries: int) -> float:
    """Time a matrix on one column, as a sparse or as a dense one."""
    return min(_GATHERED * nonzero, _DENSE * entries)
