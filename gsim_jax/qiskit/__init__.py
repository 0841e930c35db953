"""Qiskit's V2 primitives on this simulator."""

from gsim_jax._preprocess import require

require("qiskit", "qiskit")

from gsim_jax.qiskit._estimator import GsimEstimator  # noqa: E402
from gsim_jax.qiskit._sampler import GsimSampler  # noqa: E402

__all__ = ["GsimEstimator", "GsimSampler"]
