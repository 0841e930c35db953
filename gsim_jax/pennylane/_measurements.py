"""The exact results of a tape's measurements."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from gsim_jax._interop.outputs import ENTROPY, MEANS, PROBABILITIES, Output
from gsim_jax._interop.steps import MAX_DENSE_QUBITS, Key, key_of
from gsim_jax._preprocess import (
    LETTER_MATRICES,
    Operator,
    TooLargeError,
    every_string,
    hermitian_part,
    without_identity,
)
from gsim_jax.pennylane._checks import NOT_HERMITIAN, NoMethodError, real_part, unsupported
from gsim_jax.pennylane._operators import (
    PauliTerm,
    TooManyStringsError,
    any_traced,
    constant_sum,
    too_many_strings,
)
from gsim_jax.pennylane._projectors import Words, merged, square, word_means, words_of
from gsim_jax.pennylane._run import Run

#: Up to so many wires a state vector is small, and gives what Pauli strings would give slowly.
_SMALL_STATE = 20

#: Gives one measurement's result, once all have said which means they need.
Reader = Callable[[], Any]


class Exact:
    """All means come from one function. What no read-out gives is measured on the state vector."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._observables: dict[Key, int] = {}

    def results(self, measurements: Sequence[Any]) -> list[Any]:
        return [read() for read in list(map(self._reader, measurements))]

    @functools.cached_property
    def _means(self) -> Any:
        return self._run.outputs(Output(MEANS, tuple(self._observables)))

    @functools.cached_property
    def _state(self) -> Any:
        return self._run.state()

    def _index(self, operator: Operator) -> int:
        """Where the operator's mean stands among all. A new one is added."""
        return self._observables.setdefault(key_of(operator), len(self._observables))

    def _reader(self, mp: Any) -> Reader:
        run = self._run
        if isinstance(mp, kinds.ExpectationMP | kinds.VarianceMP) and mp.obs is not None:
            return self._moment(mp)
        if run.vector is not None:
            return self._on_state(mp)
        qubits = self._qubits(mp.wires or run.wires)
        if isinstance(mp, kinds.ProbabilityMP):
            return functools.partial(self._probabilities, mp, qubits)
        if isinstance(mp, kinds.PurityMP):
            return lambda: qml.math.exp(-run.outputs(Output(ENTROPY, (qubits, 2))))
        if isinstance(mp, kinds.VnEntropyMP | kinds.MutualInfoMP):
            return functools.partial(self._entropy, mp)
        is_matrix = isinstance(mp, kinds.DensityMatrixMP)
        is_large = len(run.wires) > _SMALL_STATE
        if (is_matrix and is_large) or (run.is_noisy and (is_matrix or type(mp) is kinds.StateMP)):
            return self._density_matrix(qubits)
        return self._on_state(mp)

    def _qubits(self, wires: Any) -> tuple[int, ...]:
        return tuple(self._run.wires[wire] for wire in wires)

    def _on_state(self, mp: Any) -> Reader:
        return lambda: qml.devices.qubit.measure(mp.map_wires(dict(self._run.wires)), self._state)

    def _probabilities(self, mp: Any, qubits: tuple[int, ...]) -> Any:
        try:
            output = Output(PROBABILITIES, (qubits, None))
            return self._run.outputs(output, mp.diagonalizing_gates())
        except TooLargeError:
            if 2 ** len(qubits) <= self._run.max_dim:
                raise
            raise NoMethodError(
                f"qml.probs on {len(qubits)} wires has more entries than the device's max_dim of "
                f"{self._run.max_dim:,}. Measure fewer wires, ask for one bit string with "
                "qml.expval(qml.Projector(bits, wires)), or take qml.counts with shots."
            ) from None

    def _entropy(self, mp: Any) -> Any:
        def of(wires: Any) -> Any:
            return self._run.outputs(Output(ENTROPY, (self._qubits(wires), 1)))

        nats = of(mp.wires)
        if isinstance(mp, kinds.MutualInfoMP):
            nats = sum(map(of, mp.raw_wires)) - nats
        return nats / math.log(mp.log_base) if mp.log_base else nats

    def _density_matrix(self, qubits: tuple[int, ...]) -> Reader:
        if len(qubits) > MAX_DENSE_QUBITS:
            raise unsupported(f"A density matrix on {len(qubits)} wires", "take fewer of them")
        indices = np.array([self._index(Operator({own: 1.0})) for own in every_string(qubits)])

        def read() -> Any:
            matrix = self._means[indices] + 0j
            letters = qml.math.convert_like(np.array(LETTER_MATRICES) / 2, matrix)
            for done in range(len(qubits)):
                blocks = qml.math.reshape(matrix, (4, -1, 2**done, 2**done))
                matrix = qml.math.einsum("lrab,lcd->racbd", blocks, letters)
            return qml.math.reshape(matrix, (2 ** len(qubits),) * 2)

        return read

    def _moment(self, mp: Any) -> Reader:
        run = self._run
        is_variance = isinstance(mp, kinds.VarianceMP)
        try:
            words = words_of(mp.obs, run.wires)
            if run.vector is None and any(word.mask for _, word in words):
                return self._with_projectors(words, is_variance)
        except TooManyStringsError:
            if run.is_noisy or len(run.wires) > _SMALL_STATE:
                raise too_many_strings(mp.obs) from None
            return self._on_state(mp)
        if any(word.mask for _, word in words):
            return self._on_state(mp)
        weights, parts = _weighted_parts(words)
        if run.vector is not None:
            return self._on_state(mp)
        return self._variance(weights, parts) if is_variance else self._mean(weights, parts)

    def _with_projectors(self, words: Words, is_variance: bool) -> Reader:
        """The strings join all other means, and the projectors are read from probabilities."""
        words = [(real_part(value, NOT_HERMITIAN), word) for value, word in merged(words)]
        if is_variance:
            words = [(value, word) for value, word in words if any(word)]
        sums = [words, square(words)] if is_variance else [words]
        projectors = list(dict.fromkeys(word for own in sums for _, word in own if word.mask))
        strings = [[term for term in own if not term[1].mask] for own in sums]
        of_strings = [self._mean(*_weighted_parts(own)) if own else lambda: 0.0 for own in strings]

        def read() -> Any:
            means = dict(zip(projectors, word_means(self._run, projectors)))
            mean, *others = (
                sum(means[word] * value for value, word in own if word.mask) + rest()
                for own, rest in zip(sums, of_strings)
            )
            return others[0] - mean**2 if is_variance else mean

        return read

    def _mean(self, weights: Any, parts: list[Operator]) -> Reader:
        indices = np.array([self._index(part) for part in parts])
        if weights is None:
            return lambda: self._means[indices[0]]
        return lambda: qml.math.dot(self._means[indices], weights)

    def _variance(self, weights: Any, parts: list[Operator]) -> Reader:
        """<H²> - <H>², where <H²> = Σ w_i w_j Re <P_i P_j>."""
        # A constant cancels in the difference, and would take digits with it.
        parts = [without_identity(part) for part in parts]
        mean = self._mean(weights, parts)
        pairs = None if weights is None else qml.math.reshape(weights[:, None] * weights, (-1,))
        mean_square = self._mean(pairs, [hermitian_part(p @ q) for p in parts for q in parts])
        return lambda: mean_square() - mean() ** 2


def _weighted_parts(words: Words) -> tuple[Any, list[Operator]]:
    """H = Σ w_i P_i with constant P_i. There is one part, unless a coefficient is traced."""
    terms = [PauliTerm(value, (word.x, word.z, 0)) for value, word in words]
    if not any_traced(terms):
        return None, [constant_sum(terms, "observable")]
    weights = qml.math.stack([term.coefficient for term in terms])
    return real_part(weights, NOT_HERMITIAN), [Operator({term.string: 1.0}) for term in terms]


def check_measurement(mp: Any, has_shots: bool) -> None:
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
