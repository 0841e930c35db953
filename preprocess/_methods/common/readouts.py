"""The read-outs that are no linear or quadratic form, as plain arrays.

They run in a row, and each result has a first axis of states. The first takes the propagated
array if it is an `ArrayReader`, and otherwise the table of expectations.
"""

from typing import NamedTuple, TypeAlias

import scipy.sparse as sp

from ..._base.arrays import Array

#: Singular values and eigenvalues of a state below these are rounding, and count as zero.
LEAST_SINGULAR_VALUE = 4e-15
LEAST_EIGENVALUE = 1e-15


class Covariances(NamedTuple):
    """Yᵀ Γ Y, for the propagated modes Y and each Γ of `initial[state, term, part]`."""

    initial: Array


class Weights(NamedTuple):
    """Those of the states' Gaussian terms, by [state, term, part]. An absent one has sign zero."""

    signs: Array
    logs: Array


class Minors(NamedTuple):
    """Groups of Pfaffians of one size. Group g starts from columns[g] of the covariance in part[g].

    Pair k of those gains the entry shifts[g, k]. Pfaffian j then takes all columns but the last
    `picks.shape[2]`, and of those the ones in picks[g, j]. Everywhere, -1 stands for none.
    """

    part: Array
    columns: Array
    shifts: Array
    log_scale: Array
    picks: Array


class Pfaffians(NamedTuple):
    """From `Covariances`, all minors in a row, each summed over the state's terms."""

    weights: Weights
    minors: tuple[Minors, ...]


class ModeEntropy(NamedTuple):
    """`constant` plus the entropy of the propagated modes, in each state's own part."""

    part: Array
    #: For each state, Γ and the root of 1 + Γ², which is zero on the pure modes.
    initial: Array
    impurity: Array
    order: float
    constant: float


class Projections(NamedTuple):
    """Σ |<t|ψ>|² over the columns of each state, and of each of targets[target, part]."""

    states: int
    targets: Array


class StringMeans(NamedTuple):
    """The means of Pauli strings that are given as in `Turns`."""

    states: int
    flips: Array
    signs: Array
    power: Array


class Schmidt(NamedTuple):
    """The entropy of M M†, where M has blocks with the amplitudes at `places` times `factors`.

    Each array is a stack of blocks of one shape. A state's columns stand side by side in M.
    """

    states: int
    places: tuple[Array, ...]
    factors: tuple[Array, ...]
    order: float


class SpinEntropy(NamedTuple):
    """The entropy of `kept` of the n qubits, from whole spin blocks."""

    n: int
    kept: int
    order: float


class Tomography(NamedTuple):
    """The entropy, from the means of all strings on some qubits, in the order of I, X, Y, Z."""

    qubits: int
    order: float


class Combination(NamedTuple):
    """A linear map, with a row for each output."""

    matrix: sp.csr_array


class Constant(NamedTuple):
    """What is added for each state and output."""

    values: Array


class Chances(NamedTuple):
    """The entries at `places`, after a Walsh transform of each run of 2^bits. None is negative."""

    bits: int
    places: Array


class ListedDraws(NamedTuple):
    """Samples, from the probability of each row of bits."""

    bits: Array


class WeightDraws(NamedTuple):
    """Samples of a symmetric state, from the probability of each Hamming weight."""

    n: int


class ModeDraws(NamedTuple):
    """Samples, from `Covariances` whose pairs are measured.

    Their bits and some fair ones, times `decoding`, give the qubits' bits. With `jointly`, some
    terms are no states, so that one cannot be drawn first.
    """

    weights: Weights
    decoding: Array
    jointly: bool


ArrayReader: TypeAlias = (
    Covariances | ModeEntropy | Projections | StringMeans | Schmidt | SpinEntropy
)
Draws: TypeAlias = ListedDraws | WeightDraws | ModeDraws
Readout: TypeAlias = ArrayReader | Pfaffians | Tomography | Combination | Constant | Chances | Draws
