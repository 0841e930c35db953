"""A tape's measurements as expectation values, and back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP

from gsim_jax._preprocess import Operator, hermitian_part, without_identity
from gsim_jax.pennylane._checks import NOT_HERMITIAN, real_part, unsupported
from gsim_jax.pennylane._operators import Key, Wires, any_traced, constant_sum, key_of, pauli_terms

#: Outside a sector, probabilities come from the 2^k strings of Z's on at most this many wires.
MAX_STRING_WIRES = 8
MAX_PROBABILITY_WIRES = 24

#: Computes one measurement's result from the outputs of the compiled function.
Reader = Callable[[Any], Any]


def is_probs_on_wires(mp: Any) -> bool:
    """Whether it is `qml.probs` of wires, and not of an observable or a mid-circuit measurement."""
    return isinstance(mp, ProbabilityMP) and mp.obs is None and mp.mv is None


def check_measurement(mp: Any) -> None:
    is_moment = isinstance(mp, ExpectationMP | VarianceMP) and mp.obs is not None
    if not is_moment and not is_probs_on_wires(mp):
        name = type(mp).__name__.removesuffix("MP")
        raise unsupported(f"The measurement {name} ({mp})", "use expval, var, or probs on wires")
    if isinstance(mp, ProbabilityMP) and len(mp.wires) > MAX_PROBABILITY_WIRES:
        raise unsupported(
            f"probs on {len(mp.wires)} wires", "the array would be too large; use gs.probabilities"
        )


class Measurements:
    """Outputs are the means of `observables`, then the probabilities on each of `marginals`."""

    def __init__(self, measurements: Sequence[Any], wires: Wires, in_sector: bool) -> None:
        self._wires = wires
        self._in_sector = in_sector
        self.observables: dict[Key, int] = {}
        self.marginals: list[tuple[int, ...]] = []
        self._readers = [self._reader(mp) for mp in measurements]

    def results(self, outputs: Any) -> Any:
        results = tuple(read(outputs) for read in self._readers)
        return results[0] if len(results) == 1 else results

    def _index(self, operator: Operator) -> int:
        """Where the operator's mean stands among the outputs. A new one is added."""
        return self.observables.setdefault(key_of(operator), len(self.observables))

    def _reader(self, mp: Any) -> Reader:
        if isinstance(mp, ProbabilityMP):
            qubits = tuple(self._wires[wire] for wire in mp.wires)
            return self._marginal(qubits) if self._in_sector else self._from_strings(qubits)
        weights, parts = self._weighted_parts(mp.obs)
        if isinstance(mp, VarianceMP):
            return self._variance(weights, parts)
        return self._mean(weights, parts)

    def _weighted_parts(self, observable: Any) -> tuple[Any, list[Operator]]:
        """H = Σ w_i P_i with constant P_i. There is one part, unless a coefficient is traced."""
        terms = pauli_terms(observable, self._wires)
        if not any_traced(terms):
            return np.ones(1), [constant_sum(terms, "observable")]
        weights = qml.math.stack([term.coefficient for term in terms])
        return real_part(weights, NOT_HERMITIAN), [term.string for term in terms]

    def _mean(self, weights: Any, parts: list[Operator]) -> Reader:
        indices = np.array([self._index(part) for part in parts])
        return lambda outputs: qml.math.sum(outputs[indices] * weights)

    def _variance(self, weights: Any, parts: list[Operator]) -> Reader:
        """<H²> - <H>², where <H²> = Σ w_i w_j Re <P_i P_j>."""
        # A constant cancels in the difference, and would take digits with it.
        parts = [without_identity(part) for part in parts]
        mean = self._mean(weights, parts)
        products = np.array([[self._index(hermitian_part(p @ q)) for q in parts] for p in parts])

        def read(outputs: Any) -> Any:
            mean_square = qml.math.sum(outputs[products] * weights[None, :] * weights[:, None])
            return mean_square - mean(outputs) ** 2

        return read

    def _marginal(self, qubits: tuple[int, ...]) -> Reader:
        """Probabilities that the compiled function gives itself."""
        offset = sum(2 ** len(earlier) for earlier in self.marginals)
        self.marginals.append(qubits)

        def read(outputs: Any) -> Any:
            start = len(self.observables) + offset  # later measurements may add observables
            return outputs[start : start + 2 ** len(qubits)]

        return read

    def _from_strings(self, qubits: tuple[int, ...]) -> Reader:
        """Probabilities on k qubits, as p(x) = Σ_z (-1)^(x·z) <Z^z> / 2^k."""
        if len(qubits) > MAX_STRING_WIRES:
            raise unsupported(
                f"probs on {len(qubits)} wires",
                f"past {MAX_STRING_WIRES} wires the circuit must conserve the Hamming weight",
            )
        size = 2 ** len(qubits)
        indices = np.array([self._index(_z_string(z, qubits)) for z in range(size)])

        def read(outputs: Any) -> Any:
            transform = scipy.linalg.hadamard(size) / size
            return qml.math.sum(outputs[indices][None, :] * transform, axis=1)

        return read


def _z_string(z: int, qubits: tuple[int, ...]) -> Operator:
    """Z on each of `qubits` whose bit of z is set. The last qubit has the lowest bit."""
    mask = sum(1 << qubit for k, qubit in enumerate(reversed(qubits)) if z >> k & 1)
    return Operator({(0, mask, 0): 1.0})
