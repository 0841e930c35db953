"""The kernel that measures the pairs of modes of a sum of Gaussian terms, one after another.

An outcome adds r lᵀ - l rᵀ to a term's covariance, for two vectors l and r. The covariance itself
is never changed: only the two rows of the next pair are computed, from all earlier vectors.
"""

from typing import Generic, NamedTuple

from gsim_jax._engine.cpu.fermions.wide_numbers import as_float, multiply
from gsim_jax._engine.cpu.llvm.control import Variable, loop, return_if
from gsim_jax._engine.cpu.llvm.machine import Kernel
from gsim_jax._engine.cpu.llvm.records import ArrayT, Indices, Integers, IntT, Reals
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, select

#: The modes are cut into strips of this many.
STRIP = 8
#: A term in which an outcome has a smaller probability than this is not conditioned on it.
IMPOSSIBLE = 1e-13


class Shots(NamedTuple, Generic[ArrayT, IntT]):
    """The arrays of some shots. Each shot has `terms` consecutive terms."""

    #: (all terms, 2 pairs, STRIP strips), and their weights as wide numbers (all terms, 2).
    covariances: Reals[ArrayT]
    weights: Reals[ArrayT]
    pairs: IntT
    strips: IntT
    first_term: Integers[ArrayT]
    terms: IntT
    #: (shots, qubits): uniform numbers, of which the first `pairs` are replaced by bits.
    bits: Reals[ArrayT]
    qubits: IntT
    stop: Indices[ArrayT]


class ShotJob(NamedTuple, Generic[ArrayT, IntT]):
    """One thread's share, and its memory."""

    first_shot: IntT
    end_shot: IntT
    #: The vectors as (terms, strips, pairs, l or r, STRIP), and the terms' current weights.
    vectors: Reals[ArrayT]
    weights: Reals[ArrayT]


def measure_pairs(_: None, shots: Shots[Pointer, Value], job: ShotJob[Pointer, Value]) -> None:
    def vectors(term: Value, strip: Value, pair: Value | int) -> Pointer:
        return job.vectors.offset(((term * shots.strips + strip) * shots.pairs + pair) * 2 * STRIP)

    for shot in loop(job.first_shot, job.end_shot):
        first_term, bits = shots.first_term.load(shot), shots.bits.offset(shot * shots.qubits)
        for term in loop(0, shots.terms):
            job.weights.store(2 * term, shots.weights.load(2 * (first_term + term), 2))
        for pair in loop(0, shots.pairs):
            return_if(shots.stop.is_raised())
            own, lane = 2 * pair // STRIP, 2 * pair & STRIP - 1
            weighted, total = Variable(0.0), Variable(0.0)
            for term in loop(0, shots.terms):
                row = 2 * ((first_term + term) * shots.pairs + pair)
                for strip in loop(own, shots.strips):
                    initial = [
                        shots.covariances.load(((row + k) * shots.strips + strip) * STRIP, STRIP)
                        for k in range(2)
                    ]
                    of_pair = vectors(term, own, 0).offset(lane)
                    _conditioned_rows(initial, of_pair, vectors(term, strip, 0), pair)
                weight = as_float(job.weights.offset(2 * term))
                weighted.value += weight * vectors(term, own, pair).load(lane + 1)
                total.value += weight
            mean = weighted.value / total.value
            value = select(bits.load(pair) < (1 - mean) / 2, -1.0, 1.0)
            bits.store(pair, (1 - value) / 2)
            for term in loop(0, shots.terms):
                own_mean = vectors(term, own, pair).load(lane + 1)
                probability = (1 + value * own_mean) / 2
                multiply(job.weights.offset(2 * term), 2 * probability / (1 + value * mean))
                factor = select(abs(probability) > IMPOSSIBLE, 1 / (own_mean + value), 0.0)
                for strip in loop(own, shots.strips):
                    left = vectors(term, strip, pair)
                    left.store(0, factor * left.load(0, STRIP))


def _conditioned_rows(
    initial: list[Value], of_pair: Pointer, of_strip: Pointer, pair: Value
) -> None:
    """Store a strip of the pair's two rows, as its l and r. The l is scaled afterwards."""
    gains = list(map(Variable, initial))
    losses = [Variable(full(STRIP, 0)) for _ in initial]
    for at in loop(0, 2 * STRIP * pair, 2 * STRIP):
        left, right = of_strip.load(at, STRIP), of_strip.load(at + STRIP, STRIP)
        for k, (gain, loss) in enumerate(zip(gains, losses)):
            gain.value += of_pair.load(at + (STRIP + k)) * left
            loss.value += of_pair.load(at + k) * right
    for k, (gain, loss) in enumerate(zip(gains, losses)):
        of_strip.store((2 * pair + k) * STRIP, gain.value - loss.value)


#: Its one variant is None.
MEASURE_PAIRS = Kernel(measure_pairs, (Shots, ShotJob))
