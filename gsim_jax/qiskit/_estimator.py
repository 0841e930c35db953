"""The estimator."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable

from gsim_jax._preprocess import MAX_DIM, GsimError, hermitian
from gsim_jax._programs.outputs import MEANS, Output
from gsim_jax._programs.runner import Runner
from gsim_jax._programs.steps import Key, key_of
from gsim_jax.qiskit._primitive import Primitive, bound, known_as


class GsimEstimator(Primitive, BaseEstimatorV2):
    """Exact expectation values. A precision adds normal noise of that size, as Qiskit's own does.

    `method`, `backend` and `max_dim` are those of `gs.expectation`.
    """

    def __init__(
        self,
        *,
        default_precision: float = 0.0,
        seed: Any = None,
        method: str = "auto",
        backend: str = "auto",
        max_dim: int = MAX_DIM,
    ) -> None:
        super().__init__(seed, Runner(method, "reversible", backend, max_dim))
        self._default_precision = default_precision

    @property
    def default_precision(self) -> float:
        return self._default_precision

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        precision = self._default_precision if precision is None else precision
        return self._submitted(self._run_pub, [EstimatorPub.coerce(pub, precision) for pub in pubs])

    def _run_pub(self, pub: EstimatorPub, rng: np.random.Generator) -> PubResult:
        program, values, measured = bound(pub)
        if measured:
            raise GsimError("The estimator takes no measure; call remove_final_measurements first.")
        number: dict[Key, int] = {}
        column = np.zeros(pub.observables.shape, int)
        for index in np.ndindex(column.shape):
            key = _key_of(tuple(pub.observables[index].items()))
            column[index] = number.setdefault(key, len(number))
        output = Output(MEANS, tuple(number))
        table = np.zeros((len(values), len(number)))
        for row, own in enumerate(values if number else ()):
            table[row] = self._runner.function(program, output, known_as(own))(own)
        rows = np.arange(len(values)).reshape(pub.parameter_values.shape)
        means = np.array(table[rows, column])
        if pub.precision:
            means += rng.normal(0.0, pub.precision, means.shape)
        data = DataBin(evs=means, stds=np.zeros_like(means), shape=means.shape)
        return PubResult(
            data, {"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata}
        )


@functools.lru_cache(maxsize=256)
def _key_of(terms: tuple[tuple[str, float], ...]) -> Key:
    """The labels may hold projectors."""
    return key_of(hermitian(SparseObservable.from_list(list(terms)), "observable")) if terms else ()
