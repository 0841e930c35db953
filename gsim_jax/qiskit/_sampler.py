"""Qiskit's sampler: the bit strings of a circuit's final measurements."""

from collections.abc import Iterable

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveJob, SamplerPubResult
from qiskit.primitives.containers import SamplerPubLike
from qiskit.primitives.containers.sampler_pub import SamplerPub

from gsim_jax._interop.keys import from_seed
from gsim_jax._interop.runner import Runner
from gsim_jax._preprocess import MAX_DIM, warn
from gsim_jax.qiskit._primitive import Primitive, Seed, bind


class GsimSampler(Primitive, BaseSamplerV2):
    """Exact samples of the final measurements, with one `BitArray` for each register.

    `method`, `backend` and `max_dim` are those of `gs.sampler`.
    """

    def __init__(
        self,
        *,
        default_shots: int = 1024,
        seed: Seed = None,
        method: str = "auto",
        backend: str = "auto",
        max_dim: int = MAX_DIM,
    ) -> None:
        super().__init__(seed, Runner(method, "reversible", backend, max_dim))
        self._default_shots = default_shots

    @property
    def default_shots(self) -> int:
        return self._default_shots

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> PrimitiveJob:
        """Start a job that samples each PUB. `shots` holds for those that have none."""
        shots = self._default_shots if shots is None else shots
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        if not all(pub.circuit.cregs for pub in coerced):
            warn("A circuit has no classical registers, so its result is empty. Add measurements.")
        return self._submitted(self._run_pub, coerced)

    def _run_pub(self, pub: SamplerPub) -> SamplerPubResult:
        circuit = pub.circuit
        program, values, measured = bind(pub)
        qubits = tuple(sorted(set(measured.values())))
        # A classical bit that nothing is measured into takes the last column, which stays zero.
        bits = np.zeros((len(values), pub.shots, len(qubits) + 1), bool)
        samplers = self._runner.samples(program, qubits, values, pub.shots) if qubits else ()
        for row, sample in enumerate(samplers):
            bits[row, :, :-1] = sample(from_seed(int(self._generator().integers(2**63))))
        bits = bits.reshape(*pub.shape, *bits.shape[1:])
        column = {clbit: qubits.index(qubit) for clbit, qubit in measured.items()}
        registers = {}
        for register in circuit.cregs:
            columns = [column.get(circuit.find_bit(clbit).index, -1) for clbit in register]
            registers[register.name] = BitArray.from_bool_array(bits[..., columns], order="little")
        data = DataBin(**registers, shape=pub.shape)
        return SamplerPubResult(data, {"shots": pub.shots, "circuit_metadata": circuit.metadata})
