"""A permutation-equivariant classifier of graph states."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._functions.expectation import Expectation, expectation
from gsim_jax._preprocess import (
    Array,
    GsimError,
    Operator,
    State,
    check_size,
    finite_array,
    graph,
    orbit,
    state_list,
    whole_number,
)
from gsim_jax._training.train import MAX_ANGLES, train


def linear_loss(outputs: jax.Array, labels: Any) -> jax.Array:
    """The paper's loss: the mean of label times output, for labels ±1."""
    return jnp.mean(jnp.asarray(labels, outputs.dtype) * outputs)


def logistic_loss(outputs: jax.Array, labels: Any) -> jax.Array:
    """The mean of log(1 + exp(-label times output)), for labels ±1."""
    return jnp.mean(jax.nn.softplus(-jnp.asarray(labels, outputs.dtype) * outputs))


class GraphClassifier(eqx.Module):
    """Predicts the sign of `scale` <observable> + `shift`.

    `history` is the training loss at each step. The model is that of the least one.
    """

    circuit: Circuit
    observable: Operator = eqx.field(static=True)
    theta: jax.Array
    scale: jax.Array
    shift: jax.Array
    history: Array

    def scores(self, graphs: Iterable[Any]) -> jax.Array:
        outputs = _outputs(self.circuit, self.observable, _states(graphs, self.observable.n_qubits))
        return self.scale * outputs(self.theta) + self.shift

    def predict(self, graphs: Iterable[Any]) -> Array:
        """+1 or -1 for each graph."""
        return np.where(np.asarray(self.scores(graphs)) > 0, 1, -1)

    def accuracy(self, graphs: Iterable[Any], labels: Any) -> float:
        predicted = self.predict(graphs)
        return float(np.mean(predicted == _signs(labels, len(predicted))))


def _states(graphs: Iterable[Any], n: int | None) -> list[State]:
    def state(item: Any) -> State:
        return (
            item if isinstance(item, State) else graph(item, None if hasattr(item, "nodes") else n)
        )

    return state_list([state(item) for item in graphs])


def _outputs(circuit: Circuit, observable: Operator, states: list[State]) -> Expectation:
    return expectation(circuit, states, observable, method="schur")


def _signs(labels: Any, count: int) -> Array:
    values = finite_array(labels, "The labels")
    if values.shape != (count,) or not any(np.isin(values, (low, 1)).all() for low in (0, -1)):
        raise GsimError(f"{count} graphs need as many labels: ±1, or 0 and 1, or False and True.")
    return np.where(values > 0, 1.0, -1.0)


def train_classifier(
    graphs: Iterable[Any],
    labels: Any,
    key: jax.Array,
    *,
    n: int | None = None,
    layers: int = 20,
    loss: str = "logistic",
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 300,
    progress: bool | None = None,
) -> GraphClassifier:
    """Train layers of collective X, Y and ZZ gates, read out by collective XX, on two classes.

    `graphs` are NetworkX graphs, states, or edge lists on `n` vertices. `loss` is "logistic", on
    the scaled and shifted output, or "linear", the paper's.
    """
    if loss not in ("logistic", "linear"):
        raise GsimError(f'loss must be "logistic" or "linear", not {loss!r}.')
    angles = 3 * whole_number(layers, "layers")
    check_size(angles, MAX_ANGLES, "Use fewer layers: the circuit would have {} angles", None)
    states = _states(graphs, n)
    signs, n = _signs(labels, len(states)), states[0].n_qubits
    if abs(signs.sum()) == len(signs):
        raise GsimError("All labels are the same; give graphs of both classes.")
    # Sums, not averages, so that angles of order one turn the qubits by as much.
    generators = [n / 2 * orbit(1, 0, 0, n), n / 2 * orbit(0, 1, 0, n), n / 2 * orbit(0, 0, 2, n)]
    circuit, observable = Circuit(generators, layers), orbit(2, 0, 0, n)
    outputs, theta = _outputs(circuit, observable, states), circuit.random_parameters(key)
    options: dict[str, Any] = {"optimizer": optimizer, "steps": steps, "progress": progress}
    if loss == "linear":
        result = train(lambda theta: linear_loss(outputs(theta), signs), theta, **options)
        theta, values = result.theta, outputs(result.theta)
        scale, shift = (
            -jnp.ones((), theta.dtype),
            (values[signs > 0].mean() + values[signs < 0].mean()) / 2,
        )
    else:
        unit = 1 / (float(outputs(theta).std()) + 1e-6)
        start = theta, jnp.ones((), theta.dtype), jnp.zeros((), theta.dtype)
        result = train(
            lambda p: logistic_loss(unit * p[1] * outputs(p[0]) + p[2], signs), start, **options
        )
        theta, scale, shift = result.theta[0], unit * result.theta[1], result.theta[2]
    return GraphClassifier(circuit, observable, theta, scale, shift, result.history)
