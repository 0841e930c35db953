"""Expectation values as functions of the angles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, TypeVar

import equinox as eqx
import jax

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import (
    CircuitFunction,
    make_function,
    make_request,
    observable_list,
)
from gsim_jax._preprocess import (
    MAX_DIM,
    Array,
    OperatorLike,
    Request,
    State,
    paulis,
    questions,
    select,
)

_Loss = TypeVar("_Loss")


class Expectation(CircuitFunction):
    """Expectation values, as `expectation` returns them."""

    many_observables: bool = eqx.field(static=True)
    _is_loss: ClassVar[bool] = True

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        return table if self.many_observables else table[:, 0]


def expectation(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    observable: OperatorLike,
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Expectation:
    """Return the exact expectation of `observable` after `circuit`, as a function of its angles.

    A list of states and a list of observables each add an output axis, states first.
    `method="auto"` chooses a method that fits, and `gs.explain` shows which one and why.
    A gradient stores nothing per layer with `diff="reversible"`, and every step with `"autodiff"`.
    `backend` is `"numba"`, the threaded CPU kernel, or `"xla"`, with no callback.
    """
    check_options(diff, backend)
    choice = select(expectation_request(circuit, state, observable, max_dim), method)
    many = paulis.is_operator_list(observable)
    return make_function(Expectation, circuit, state, choice, diff, backend, many_observables=many)


def expectation_request(
    circuit: AnyCircuit, state: State | Sequence[State], observable: OperatorLike, max_dim: int
) -> Request:
    """Check the arguments of `expectation`, whose observable may be one operator or several."""
    many = paulis.is_operator_list(observable)
    observables = (
        observable_list(observable) if many else [paulis.hermitian(observable, "observable")]
    )
    return make_request(circuit, state, questions.Expectations(observables), max_dim)


def split_constant(loss: _Loss) -> tuple[_Loss, Array | float]:
    """Split `loss` into a function and a float64 constant, if it has a large known one.

    Any other loss is returned as it is, with the constant zero.
    """
    if not isinstance(loss, Expectation):
        return loss, 0.0
    simulator, offset = loss.simulator.split_constant()
    if offset is None:
        return loss, 0.0
    if not loss.many_observables:
        offset = offset[:, 0]
    if not loss.many_states:
        offset = offset[0]
    return replace(loss, simulator=simulator), offset
