"""Qiskit's estimator: the expectation values of observables."""

from collections.abc import Iterable

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PubResult
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from gsim_jax._interop.runner import Runner
from gsim_jax._preprocess import MAX_DIM, GsimError
from gsim_jax.qiskit._observables import Observable, expectation_table
from gsim_jax.qiskit._primitive import Primitive, Seed, bind


class GsimEstimator(Primitive, BaseEstimatorV2):
    """Exact expectation values. A precision adds normal noise of that size, as Qiskit's own does.

    `method`, `backend` and `max_dim` are those of `gs.expectation`.
    """

    def __init__(
        self,
        *,
        default_precision: float = 0.0,
        seed: Seed = None,
        method: str = "auto",
        backend: str = "auto",
        max_dim: int = MAX_DIM,
    ) -> None:
        super().__init__(seed, Runner(method, "reversible", backend, max_dim))
        self._default_precision = default_precision

    @property
    def default_precision(self) -> float:
        return self._default_precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob:
        """Start a job that estimates each PUB. `precision` holds for those that have none."""
        precision = self._default_precision if precision is None else precision
        return self._submitted(self._run_pub, [EstimatorPub.coerce(pub, precision) for pub in pubs])

    def _run_pub(self, pub: EstimatorPub) -> PubResult:
        program, values, measured = bind(pub)
        if measured:
            raise GsimError("The estimator takes no measure; call remove_final_measurements first.")
        columns: dict[Observable, int] = {}
        column = np.zeros(pub.observables.shape, int)
        for index in np.ndindex(column.shape):
            column[index] = columns.setdefault(tuple(pub.observables[index].items()), len(columns))
        table = expectation_table(list(columns), program, values, self._runner)
        rows = np.arange(len(values)).reshape(pub.parameter_values.shape)
        means = np.array(table[rows, column])
        if pub.precision:
            means += self._generator().normal(0.0, pub.precision, means.shape)
        data = DataBin(evs=means, stds=np.zeros_like(means), shape=means.shape)
        return PubResult(
            data, {"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata}
        )
