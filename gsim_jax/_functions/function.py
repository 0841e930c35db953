"""What all functions of the angles share: how one is made, and how it is called."""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import ClassVar, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.angles import checked_angles, has_imports, nearest_parameters
from gsim_jax._circuits.outline import outline_of, rates_of
from gsim_jax._circuits.resets import check_resets
from gsim_jax._circuits.sequence import AnyCircuit, check_circuit, from_flat
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.simulator import Simulator
from gsim_jax._preprocess import (
    Array,
    Choice,
    GsimError,
    MethodOptions,
    Operator,
    Request,
    State,
    circuits,
    paulis,
    questions,
    starts,
    state_list,
    whole_number,
)

#: Indices into a list of states.
Batch: TypeAlias = jax.Array | Array | Sequence[int]


class CircuitFunction(eqx.Module):
    """A function of `theta`. With a list of states, `batch` picks some of them by index."""

    simulator: Simulator = eqx.field(static=True)
    #: The name of the method that runs it.
    method: str = eqx.field(static=True)
    circuit: AnyCircuit
    #: Whether the states came as a list, which gives the result a first axis.
    many_states: bool = eqx.field(static=True)
    #: Whether a single output is something to minimise.
    _is_loss: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[PyTree, ...]:
        """The shape of `theta`."""
        return self.circuit.shape

    @property
    def dim(self) -> int:
        """The size of the method's basis: its strings, modes, amplitudes or the like."""
        return self.simulator.representation.dim

    @property
    def backend(self) -> str:
        """The backend that runs it: "numba" or "xla"."""
        return self.simulator.backend

    def initial_parameters(self, key: jax.Array) -> PyTree:
        """Sample a `theta` from which training converges quickly.

        For free fermions it lies near the swap point, where the gates swap neighbouring modes. For
        excitations it lies near zero.
        """
        outline = outline_of(self.circuit)
        start = starts.starting_angles(
            outline, self.method, self.simulator.representation, self._is_loss
        )
        noise = jax.random.normal(key, (outline.angles,))
        centre, spread = (jnp.asarray(row, noise.dtype) for row in start)
        angles = centre + spread * noise
        if has_imports(self.circuit):
            angles = nearest_parameters(self.circuit, angles)
        return from_flat(self.circuit, angles)

    def __call__(self, theta: PyTree, batch: Batch | None = None) -> jax.Array:
        angles, rates, indices = self._arguments(theta, batch)
        result = self._finish(self.simulator.run(angles, rates, indices), angles)
        return result if self.many_states else result[0]

    def _arguments(
        self, theta: PyTree, batch: Batch | None
    ) -> tuple[tuple[jax.Array, ...], jax.Array | None, jax.Array | None]:
        """Check a call's arguments, and return the gates' angles, the rates and the batch."""
        angles = checked_angles(self.circuit, theta)
        indices = None if batch is None else self._checked_batch(batch)
        return angles, rates_of(self.circuit, angles[0].dtype), indices

    def _checked_batch(self, batch: Batch) -> jax.Array:
        """Check the indices of a batch, which may be negative as in NumPy.

        A traced index cannot raise an error, and gives NaN if it is out of range.
        """
        count = self.simulator.representation.measurement.states
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(batch))
        try:
            indices = jnp.asarray(batch) if traced else np.asarray(batch)
        except (TypeError, ValueError):
            indices = np.zeros(())
        if not self.many_states or indices.ndim != 1 or indices.dtype.kind not in "iu":
            raise GsimError("batch must be a flat array of indices into a list of states.")
        if not traced and len(indices):
            _check_index(int(indices.min()), count)
            _check_index(int(indices.max()), count)
        return jnp.asarray(indices)

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        """Turn the simulator's table (states, outputs) into the result, with states first."""
        return table

    def __repr__(self) -> str:
        return f"<{type(self).__name__} by {self.method}, dim {self.dim}, on {self.backend}>"


Function = TypeVar("Function", bound=CircuitFunction)


def make_request(
    circuit: AnyCircuit, state: State | Sequence[State], question: questions.Question, max_dim: int
) -> Request:
    """Check that the circuit, the states and any observables fit each other, and bundle them."""
    check_circuit(circuit)
    states = state_list(state)
    outline = outline_of(circuit)
    circuits.check_fixed_qubits(outline.instructions, states[0].n_qubits)
    observables = question.observables if isinstance(question, questions.OfObservables) else []
    n = paulis.qubit_count(
        [*circuits.operators_of(outline.instructions), *observables], states[0].n_qubits
    )
    check_resets(circuit, states)
    return Request(n, outline, states, question, MethodOptions(whole_number(max_dim, "max_dim", 1)))


def make_function(
    kind: type[Function],
    circuit: AnyCircuit,
    state: State | Sequence[State],
    choice: Choice,
    diff: str,
    backend: str,
    **fields: object,
) -> Function:
    """Return a function of this kind that runs the chosen method. `fields` are the kind's own."""
    simulator = Simulator(choice.representation, diff, backend)
    many_states = not isinstance(state, State)
    return kind(simulator, choice.method, circuit, many_states=many_states, **fields)


def observable_list(observables: object) -> list[Operator]:
    """Check that there is at least one observable and that all are Hermitian, and list them."""
    operators = paulis.hermitian_list(observables, "observable")
    if not operators:
        raise GsimError("The list of observables is empty; give at least one.")
    return operators


def qubit_list(qubits: Iterable[int], n: int) -> list[int]:
    """Check that these are at least one of the n qubits, with none twice, and list them."""
    if isinstance(qubits, str | bytes) or not np.iterable(qubits):
        raise GsimError(f"qubits must be a list of qubits, such as [0, 1], not {qubits!r}.")
    chosen = [whole_number(qubit, "Each qubit") for qubit in itertools.islice(qubits, n + 1)]
    if not chosen:
        raise GsimError("The list of qubits is empty; give at least one.")
    if max(chosen) >= n:
        raise GsimError(f"There is no qubit {max(chosen)}: the state has the qubits 0 to {n - 1}.")
    qubit, count = collections.Counter(chosen).most_common(1)[0]
    if count > 1:
        raise GsimError(f"Qubit {qubit} is listed {count} times; name each qubit once.")
    return chosen


def _check_index(index: int, count: int) -> None:
    if not -count <= index < count:
        raise GsimError(
            f"batch has the index {index}, but there are {count} states; use 0 to {count - 1}."
        )
