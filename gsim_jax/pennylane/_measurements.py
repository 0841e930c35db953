"""A tape's measurements as expectation values, and back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP

from gsim_jax._preprocess import Operator, hermitian_part, without_identity
from gsim_jax.pennylane._checks import NOT_HERMITIAN, is_variable, real_part, unsupported
from gsim_jax.pennylane._gates import Key, constant_sum, key_of, pauli_terms

#: Outside a sector, probabilities come from the 2^k strings of Z's on at most this many wires.
MAX_STRING_WIRES = 8
MAX_PROBABILITY_WIRES = 24


def check_measurement(mp: Any) -> None:
    kind = isinstance(mp, ExpectationMP | VarianceMP) and mp.obs is not None
    if not kind and not (isinstance(mp, ProbabilityMP) and mp.obs is None and mp.mv is None):
        name = type(mp).__name__.removesuffix("MP")
        raise unsupported(f"The measurement {name} ({mp})", "use expval, var, or probs on wires")
    if isinstance(mp, ProbabilityMP) and len(mp.wires) > MAX_PROBABILITY_WIRES:
        raise unsupported(
            f"probs on {len(mp.wires)} wires", "the array would be too large; use gs.probabilities"
        )


class Measurements:
    """Outputs are the means of `observables`, then the probabilities on each of `marginals`."""

    def __init__(
        self, measurements: Sequence[Any], wires: Mapping[Any, int], in_sector: bool
    ) -> None:
        self._wires, self._in_sector = wires, in_sector
        self.observables: dict[Key, int] = {}
        self.marginals: list[tuple[int, ...]] = []
        self._readers = [self._reader(mp) for mp in measurements]

    def results(self, outputs: Any) -> Any:
        results = tuple(read(outputs) for read in self._readers)
        return results[0] if len(results) == 1 else results

    def _index(self, operator: Operator) -> int:
        return self.observables.setdefault(key_of(operator), len(self.observables))

    def _reader(self, mp: Any) -> Callable[[Any], Any]:
        if isinstance(mp, ProbabilityMP):
            return self._probabilities(tuple(self._wires[wire] for wire in mp.wires))
        terms = pauli_terms(mp.obs, self._wires)
        if any(is_variable(value) for value, _ in terms):
            weights = real_part(qml.math.stack([value for value, _ in terms]), NOT_HERMITIAN)
            parts = [string for _, string in terms]
        else:
            weights, parts = np.ones(1), [constant_sum(terms, "observable")]
        if isinstance(mp, VarianceMP):
            # A constant cancels in <H²> - <H>², and would take digits with it.
            parts = [without_identity(part) for part in parts]
        first = np.array([self._index(part) for part in parts])
        if isinstance(mp, ExpectationMP):
            return lambda outputs: qml.math.sum(outputs[first] * weights)
        second = np.array([[self._index(hermitian_part(a @ b)) for b in parts] for a in parts])
        return lambda outputs: (
            qml.math.sum(outputs[second] * weights[None, :] * weights[:, None])
            - qml.math.sum(outputs[first] * weights) ** 2
        )

    def _probabilities(self, qubits: tuple[int, ...]) -> Callable[[Any], Any]:
        size = 2 ** len(qubits)
        if self._in_sector:
            offset = sum(2 ** len(earlier) for earlier in self.marginals)
            self.marginals.append(qubits)
            return lambda outputs: outputs[len(self.observables) + offset :][:size]
        if len(qubits) > MAX_STRING_WIRES:
            raise unsupported(
                f"probs on {len(qubits)} wires",
                f"past {MAX_STRING_WIRES} wires the circuit must conserve the Hamming weight",
            )
        masks = [
            sum(1 << q for k, q in enumerate(qubits[::-1]) if index >> k & 1)
            for index in range(size)
        ]
        strings = np.array([self._index(Operator({(0, mask, 0): 1.0})) for mask in masks])
        return lambda outputs: qml.math.sum(
            outputs[strings][None, :] * (scipy.linalg.hadamard(size) / size), axis=1
        )
