"""The exact results of a tape's measurements."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence

import jax
import numpy as np
import pennylane as qml
from pennylane import measurements as kinds
from pennylane.measurements import MeasurementProcess
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from gsim_jax._interop.outputs import EntropyOutput, ExpectationsOutput, ProbabilitiesOutput
from gsim_jax._interop.steps import MAX_DENSE_QUBITS, OperatorKey, key_of
from gsim_jax._preprocess import Operator, TooLargeError, paulis
from gsim_jax.pennylane._arrays import columns, stacked
from gsim_jax.pennylane._checks import NOT_HERMITIAN, NoMethodError, real_part, unsupported
from gsim_jax.pennylane._operators import (
    PauliTerm,
    TooManyStringsError,
    any_traced,
    constant_sum,
    too_many_strings,
)
from gsim_jax.pennylane._projectors import Words, merged, square, word_means, words_of
from gsim_jax.pennylane._run import SMALL_STATE, TapeRun

#: Gives one measurement's result, once all have said which expectation values they need.
DeferredResult = Callable[[], TensorLike]


class ExactResults:
    """Computes a tape's measurements without shots.

    Each measurement first registers the observables that it needs, so that one compiled function
    gives all expectation values. What no `Output` gives is measured on the state vector.
    """

    def __init__(self, run: TapeRun) -> None:
        self._run = run
        self._observables: dict[OperatorKey, int] = {}
        #: The indices in `_means` of the values that are wanted by themselves.
        self._separate: list[int] = []

    def results(self, measurements: Sequence[MeasurementProcess]) -> list[TensorLike]:
        return [result() for result in list(map(self._deferred, measurements))]

    @functools.cached_property
    def _means(self) -> TensorLike:
        return self._run.outputs(ExpectationsOutput(tuple(self._observables)))

    @functools.cached_property
    def _separate_means(self) -> list[TensorLike]:
        return columns(self._means, self._separate)

    @functools.cached_property
    def _state(self) -> TensorLike:
        return self._run.state()

    def _index(self, operator: Operator) -> int:
        """Return the index of the operator's expectation value in `_means`, and add it if new."""
        return self._observables.setdefault(key_of(operator), len(self._observables))

    def _deferred(self, mp: MeasurementProcess) -> DeferredResult:
        """Choose how to compute a measurement, and register the observables that it needs."""
        run = self._run
        if isinstance(mp, kinds.ExpectationMP | kinds.VarianceMP) and mp.obs is not None:
            return self._moment(mp)
        if run.vector is not None:
            return self._on_state(mp)
        qubits = self._qubits(mp.wires or run.wires)
        if isinstance(mp, kinds.ProbabilityMP):
            return functools.partial(self._probabilities, mp, qubits)
        if isinstance(mp, kinds.PurityMP):
            return lambda: qml.math.exp(-run.outputs(EntropyOutput(qubits, 2)))
        if isinstance(mp, kinds.VnEntropyMP | kinds.MutualInfoMP):
            return functools.partial(self._entropy, mp)
        is_matrix = isinstance(mp, kinds.DensityMatrixMP)
        is_large = len(run.wires) > SMALL_STATE
        if (is_matrix and is_large) or (run.is_noisy and (is_matrix or type(mp) is kinds.StateMP)):
            return self._density_matrix(qubits)
        return self._on_state(mp)

    def _qubits(self, wires: Iterable[Hashable]) -> tuple[int, ...]:
        return tuple(self._run.wires[wire] for wire in wires)

    def _on_state(self, mp: MeasurementProcess) -> DeferredResult:
        """Let PennyLane measure the state vector."""
        return lambda: self._run.measure(mp.map_wires(dict(self._run.wires)), self._state)

    def _probabilities(self, mp: MeasurementProcess, qubits: tuple[int, ...]) -> TensorLike:
        run, gates = self._run, mp.diagonalizing_gates()
        if run.needs_state(gates):
            return run.measure(qml.probs(qubits), run.state(gates))
        try:
            return run.outputs(ProbabilitiesOutput(qubits), gates)
        except TooLargeError:
            if 2 ** len(qubits) <= self._run.max_dim:
                raise
            raise NoMethodError(
                f"qml.probs on {len(qubits)} wires has more entries than the device's max_dim of "
                f"{self._run.max_dim:,}. Measure fewer wires, ask for one bit string with "
                "qml.expval(qml.Projector(bits, wires)), or take qml.counts with shots."
            ) from None

    def _entropy(self, mp: MeasurementProcess) -> TensorLike:
        """Return the von Neumann entropy, or the mutual information S(A) + S(B) - S(AB)."""

        def of(wires: Wires) -> TensorLike:
            return self._run.outputs(EntropyOutput(self._qubits(wires), 1))

        nats = of(mp.wires)
        if isinstance(mp, kinds.MutualInfoMP):
            nats = sum(map(of, mp.raw_wires)) - nats
        return nats / math.log(mp.log_base) if mp.log_base else nats

    def _density_matrix(self, qubits: tuple[int, ...]) -> DeferredResult:
        """Reconstruct the density matrix of these qubits from all Pauli strings on them."""
        if len(qubits) > MAX_DENSE_QUBITS:
            raise unsupported(f"A density matrix on {len(qubits)} wires", "take fewer of them")
        indices = np.array(
            [self._index(Operator({term: 1.0})) for term in paulis.every_string(qubits)]
        )

        def result() -> TensorLike:
            means = self._means[..., indices]
            return (_compiled_tomography if isinstance(means, jax.Array) else _tomography)(means)

        return result

    def _moment(self, mp: MeasurementProcess) -> DeferredResult:
        """Compute an expectation value or a variance, from Pauli strings where that can be done."""
        run = self._run
        is_variance = isinstance(mp, kinds.VarianceMP)
        try:
            words = words_of(mp.obs, run.wires)
            if run.vector is None and any(word.mask for _, word in words):
                return self._with_projectors(words, is_variance)
        except TooManyStringsError:
            if run.is_noisy or len(run.wires) > SMALL_STATE:
                raise too_many_strings(mp.obs) from None
            return self._on_state(mp)
        if any(word.mask for _, word in words):
            return self._on_state(mp)
        weights, operators = _weighted_operators(words)
        if run.vector is not None:
            return self._on_state(mp)
        return self._variance(weights, operators) if is_variance else self._mean(weights, operators)

    def _with_projectors(self, words: Words, is_variance: bool) -> DeferredResult:
        """Compute a moment whose projectors come from probabilities, and its strings as usual."""
        words = [(real_part(value, NOT_HERMITIAN), word) for value, word in merged(words)]
        if is_variance:
            words = [(value, word) for value, word in words if any(word)]
        sums = [words, square(words)] if is_variance else [words]
        projectors = list(dict.fromkeys(word for terms in sums for _, word in terms if word.mask))
        strings = [[term for term in terms if not term[1].mask] for terms in sums]
        of_strings = [
            self._mean(*_weighted_operators(terms)) if terms else lambda: 0.0 for terms in strings
        ]

        def result() -> TensorLike:
            table = word_means(self._run, projectors)
            means = dict(zip(projectors, columns(table, list(range(len(projectors))))))
            mean, *others = (
                sum(means[word] * value for value, word in terms if word.mask) + rest()
                for terms, rest in zip(sums, of_strings)
            )
            return others[0] - mean**2 if is_variance else mean

        return result

    def _mean(self, weights: TensorLike | None, operators: list[Operator]) -> DeferredResult:
        """Compute Σ w_i <P_i>, or with no weights the expectation value of the only operator."""
        indices = np.array([self._index(operator) for operator in operators])
        if weights is None:
            position = len(self._separate)
            self._separate.append(int(indices[0]))
            return lambda: self._separate_means[position]
        return lambda: qml.math.dot(self._means[..., indices], weights)

    def _variance(self, weights: TensorLike | None, operators: list[Operator]) -> DeferredResult:
        """Compute <H²> - <H>² for H = Σ w_i P_i, where <H²> = Σ w_i w_j Re <P_i P_j>."""
        # A constant cancels in the difference, and would take digits with it.
        operators = [paulis.without_identity(operator) for operator in operators]
        mean = self._mean(weights, operators)
        pairs = None if weights is None else qml.math.reshape(weights[:, None] * weights, (-1,))
        mean_square = self._mean(
            pairs, [paulis.hermitian_part(p @ q) for p in operators for q in operators]
        )
        return lambda: mean_square() - mean() ** 2


def _tomography(means: TensorLike) -> TensorLike:
    """Turn the means of all 4^k strings, along the last axis, into Σ <P> P / 2^k."""
    *batch, count = means.shape
    table = means + 0j
    side = 1
    while side**2 < count:  # the last letter becomes the most significant bit so far
        letters = qml.math.reshape(table, (-1, 4, side, side))
        one, x, y, z = (letters[:, index] / 2 for index in range(4))
        halves = [[one + z, x - 1j * y], [x + 1j * y, one - z]]
        table = qml.math.concatenate([qml.math.concatenate(half, 2) for half in halves], 1)
        side *= 2
    return qml.math.reshape(table, (*batch, side, side))


_compiled_tomography = jax.jit(_tomography)


def _weighted_operators(words: Words) -> tuple[TensorLike | None, list[Operator]]:
    """Write a sum of strings as Σ w_i P_i, and return the weights w and the constant operators P.

    If no coefficient is traced, the weights are None and the whole sum is the only operator.
    """
    terms = [PauliTerm(value, (word.x, word.z, 0)) for value, word in words]
    if not any_traced(terms):
        return None, [constant_sum(terms, "observable")]
    weights = stacked([term.coefficient for term in terms])
    return real_part(weights, NOT_HERMITIAN), [Operator({term.string: 1.0}) for term in terms]


def check_measurement(mp: MeasurementProcess, has_shots: bool) -> None:
    """Refuse a measurement that cannot run, or that does not fit the presence of shots."""
    shadows = kinds.ClassicalShadowMP | kinds.ShadowExpvalMP
    name = type(mp).__name__.removesuffix("MP")
    if mp.mv is not None or not isinstance(
        mp, kinds.StateMeasurement | kinds.SampleMeasurement | shadows
    ):
        raise unsupported(f"The measurement {name}", "measure wires or observables at the end")
    if has_shots and not isinstance(mp, kinds.SampleMeasurement | shadows):
        raise unsupported(f"The measurement {name} with shots", "set shots=None")
    if not has_shots and not isinstance(mp, kinds.StateMeasurement):
        raise unsupported(f"The measurement {name} without shots", "give the QNode shots")
