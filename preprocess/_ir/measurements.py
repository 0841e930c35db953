"""How the engine gets its results from the final array.

A measurement first takes the final array X, of shape (blocks, rows, columns), to a table with a
row for each state. Any further steps take one such table to the next. Each record here holds
the arrays of one step, and `gsim_jax/_engine/measurements` has the code that runs it.
"""

from typing import NamedTuple, TypeAlias

import scipy.sparse as sp

from .._base.arrays import Array

#: Singular values and eigenvalues of a state below these are rounding, and count as zero.
LEAST_SINGULAR_VALUE = 4e-15
LEAST_EIGENVALUE = 1e-15


class LinearForm(NamedTuple):
    """The product `matrix` @ X, for operators that are held as vectors of coordinates.

    The columns of X are the states or the observables, and the rows of `matrix` are the others.
    """

    matrix: sp.csr_array


class QuadraticForm(NamedTuple):
    """The product `matrix` @ F, where F holds entries of density or covariance matrices.

    Each propagated state or observable s owns some columns of X. For `entries[e]` = (b, i, j),
    F[e, s] = Σ_c weights[b, s, c] X[b, i, s, c] X[b, j, s, c']. For amplitudes, c' is c. For
    Majorana modes, which are `paired`, c' is the other column of c's pair.

    Wick's theorem needs products of those entries. Each array in `monomials` lists the factors of
    further rows of F. All rows are then multiplied by the probability `scale[b, s]` of their block.
    """

    matrix: sp.csr_array
    entries: Array
    weights: Array
    paired: bool = False
    monomials: tuple[Array, ...] = ()
    scale: Array | None = None


class StringCoefficients(NamedTuple):
    """The evolved observables themselves: a row for each Pauli string, a column for each of them.

    `letters[r, q]` is 4 q plus 0, 1, 2 or 3, if string r has I, X, Y or Z on qubit q.
    """

    letters: Array


class AmplitudeFisher(NamedTuple):
    """The Fisher matrix of amplitudes, whose columns have `weights[block, state, column]`."""

    weights: Array


class GaussianFisher(NamedTuple):
    """The Fisher matrix of Gaussian states, from all their normal modes as pairs of columns.

    `weights` is as in `QuadraticForm`, and `probabilities[block, state]` is that of each sector.
    """

    weights: Array
    probabilities: Array


class Covariances(NamedTuple):
    """Xᵀ Γ X, for the propagated modes X and each covariance Γ = `initial[state, term, block]`."""

    initial: Array


class GaussianWeights(NamedTuple):
    """The weights sign * exp(log) of the Gaussian terms in each state, as [state, term, block].

    A term that a state lacks has the sign zero.
    """

    signs: Array
    logs: Array


class Minors(NamedTuple):
    """Groups of Pfaffians of one size, each of a principal submatrix of a covariance.

    Group g takes the rows and columns `columns[g]` of the covariance in `block[g]`, and adds
    `shifts[g, k]` to the entry of their k-th pair. Its Pfaffian j uses all those columns but the
    last `picks.shape[2]`, and of those the ones in `picks[g, j]`. It is then multiplied by
    exp(log_scale). Everywhere, -1 stands for no column.
    """

    block: Array
    columns: Array
    shifts: Array
    log_scale: Array
    picks: Array


class Pfaffians(NamedTuple):
    """From `Covariances`, the Pfaffian of each minor, summed over a state's Gaussian terms."""

    weights: GaussianWeights
    minors: tuple[Minors, ...]


class ModeEntropy(NamedTuple):
    """`constant` plus the Rényi entropy of the propagated modes, in each state's own `block`."""

    block: Array
    #: For each state, the covariance Γ and the root of 1 + Γ², which is zero on the pure modes.
    initial: Array
    impurity: Array
    order: float
    constant: float


class Projections(NamedTuple):
    """The overlaps Σ |<t|ψ>|², over the columns ψ of a state and t of `targets[target, block]`."""

    states: int
    targets: Array


class StringMeans(NamedTuple):
    """The means of Pauli strings in state vectors. The strings are as in `PauliRotations`."""

    states: int
    flips: Array
    signs: Array
    power: Array


class Schmidt(NamedTuple):
    """The Rényi entropy of M M†, where M holds the amplitudes by inner and outer bits.

    M is block-diagonal, and its blocks are the amplitudes at `indices` times `factors`. Each array
    is a stack of blocks of one shape. The columns of a mixed state stand side by side in M.
    """

    states: int
    indices: tuple[Array, ...]
    factors: tuple[Array, ...]
    order: float


class SpinEntropy(NamedTuple):
    """The Rényi entropy of `kept` of the n qubits, from whole spin blocks."""

    n: int
    kept: int
    order: float


class Tomography(NamedTuple):
    """The Rényi entropy, from the means of all strings on some qubits, in the order I, X, Y, Z."""

    qubits: int
    order: float


class LinearMap(NamedTuple):
    """Multiplies each state's outputs by a matrix, which has a row for each new output."""

    matrix: sp.csr_array


class Constant(NamedTuple):
    """Adds an array of shape (states, outputs)."""

    values: Array


class ProbabilityPick(NamedTuple):
    """Picks the probabilities at `indices`, and raises any that rounding made negative to zero.

    Each run of 2^bits outputs first gets a Walsh-Hadamard transform, which takes the means of
    strings of Z's to the probabilities of bit strings.
    """

    bits: int
    indices: Array


class ListedSampling(NamedTuple):
    """Samples rows of `bits`, from the probability of each row."""

    bits: Array


class WeightSampling(NamedTuple):
    """Samples a permutation-symmetric state, from the probability of each Hamming weight."""

    n: int


class ModeSampling(NamedTuple):
    """Samples Gaussian states, by measuring the pairs of modes in `Covariances` one by one.

    Those bits and some uniform ones, times `decoding` modulo 2, give the bits of the qubits. A
    shot first samples one Gaussian term of the state. If some terms are no states, as on a ring,
    all are measured `jointly`.
    """

    weights: GaussianWeights
    decoding: Array
    jointly: bool


#: These are linear in the state and in the observable, so the backends can fuse them with a sweep.
Form: TypeAlias = LinearForm | QuadraticForm
#: These need the derivatives of the final array too.
Fisher: TypeAlias = AmplitudeFisher | GaussianFisher
#: Any other function of the final array.
ArrayMeasurement: TypeAlias = (
    Covariances
    | ModeEntropy
    | Projections
    | StringMeans
    | StringCoefficients
    | Schmidt
    | SpinEntropy
)
#: These can only be the last step, and need a random key.
Sampling: TypeAlias = ListedSampling | WeightSampling | ModeSampling
Postprocessing: TypeAlias = (
    Pfaffians | Tomography | LinearMap | Constant | ProbabilityPick | Sampling
)


class Measurement(NamedTuple):
    """All steps from the final array to the result, which has the shape (states, outputs)."""

    first: Form | Fisher | ArrayMeasurement
    states: int
    outputs: int
    steps: tuple[Postprocessing, ...] = ()
    #: For probabilities and amplitudes, the bit strings that they belong to.
    labels: tuple[str, ...] = ()

    @property
    def is_affine(self) -> bool:
        """Whether it is a `Form`, plus at most a constant."""
        return isinstance(self.first, Form) and all(type(step) is Constant for step in self.steps)


def of_form(form: Form, propagated: int, is_heisenberg: bool) -> Measurement:
    """Return the measurement by a form of so many propagated states or observables."""
    fixed = form.matrix.shape[0]
    return Measurement(form, *((fixed, propagated) if is_heisenberg else (propagated, fixed)))
