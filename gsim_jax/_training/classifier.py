"""A permutation-equivariant classifier of graph states."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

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
from gsim_jax._training.control import EitherArray
from gsim_jax._training.train import MAX_ANGLES, train

if TYPE_CHECKING:
    import optax

#: Added to the spread of the first outputs, which may be zero, before dividing by it.
_LEAST_SPREAD = 1e-6


def linear_loss(outputs: jax.Array, labels: ArrayLike) -> jax.Array:
    """Return the mean of label times output, for labels ±1.

    It is the loss of Bärligea, Sims-Goh and Kottmann, arXiv:2604.16701.
    """
    return jnp.mean(jnp.asarray(labels, outputs.dtype) * outputs)


def logistic_loss(outputs: jax.Array, labels: ArrayLike) -> jax.Array:
    """Return the mean of log(1 + exp(-label times output)), for labels ±1."""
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
    history: EitherArray

    def scores(self, graphs: Iterable[object]) -> jax.Array:
        """Return `scale` <observable> + `shift` for each graph, as (graphs,)."""
        states = _graph_states(graphs, self.observable.n_qubits)
        outputs = _output_function(self.circuit, self.observable, states)
        return self.scale * outputs(self.theta) + self.shift

    def predict(self, graphs: Iterable[object]) -> Array:
        """Return +1 or -1 for each graph."""
        return np.where(np.asarray(self.scores(graphs)) > 0, 1, -1)

    def accuracy(self, graphs: Iterable[object], labels: ArrayLike) -> float:
        """Return the fraction of the graphs whose label is predicted correctly."""
        predicted = self.predict(graphs)
        return float(np.mean(predicted == _signs(labels, len(predicted))))


class _Fit(NamedTuple):
    """The fields of a `GraphClassifier` that training finds."""

    theta: jax.Array
    scale: jax.Array
    shift: jax.Array
    history: EitherArray


def train_classifier(
    graphs: Iterable[object],
    labels: ArrayLike,
    key: jax.Array,
    *,
    n: int | None = None,
    layers: int = 20,
    loss: str = "logistic",
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int = 300,
    progress: bool | None = None,
) -> GraphClassifier:
    """Train layers of collective X, Y and ZZ gates, measured by collective XX, on two classes.

    `graphs` are NetworkX graphs, states, or edge lists on `n` vertices. `loss` is "logistic", on
    the scaled and shifted output, or "linear", which is `linear_loss`.
    """
    if loss not in ("logistic", "linear"):
        raise GsimError(f'loss must be "logistic" or "linear", not {loss!r}.')
    angles = 3 * whole_number(layers, "layers")
    check_size(angles, MAX_ANGLES, "Use fewer layers: the circuit would have {} angles", None)
    states = _graph_states(graphs, n)
    signs = _signs(labels, len(states))
    if abs(signs.sum()) == len(signs):
        raise GsimError("All labels are the same; give graphs of both classes.")
    circuit, observable = _circuit_and_observable(states[0].n_qubits, layers)
    outputs = _output_function(circuit, observable, states)
    theta = circuit.random_parameters(key)
    fit = _fit_linear if loss == "linear" else _fit_logistic
    found = fit(outputs, signs, theta, optimizer=optimizer, steps=steps, progress=progress)
    return GraphClassifier(circuit, observable, *found)


def _circuit_and_observable(n: int, layers: int) -> tuple[Circuit, Operator]:
    """Return the circuit of collective X, Y and ZZ gates, and the collective XX to measure."""
    averages = [orbit(1, 0, 0, n), orbit(0, 1, 0, n), orbit(0, 0, 2, n)]
    # Sums, not averages, so that angles of order one rotate the qubits by as much.
    generators = [n / 2 * average for average in averages]
    return Circuit(generators, layers), orbit(2, 0, 0, n)


def _fit_linear(outputs: Expectation, signs: Array, start: jax.Array, **options: Any) -> _Fit:
    """Train the angles on the linear loss, which lowers the outputs of the class +1.

    The threshold is then set midway between the mean outputs of the two classes.
    """
    result = train(lambda theta: linear_loss(outputs(theta), signs), start, **options)
    values = outputs(result.theta)
    midpoint = (values[signs > 0].mean() + values[signs < 0].mean()) / 2
    scale = -jnp.ones((), result.theta.dtype)
    return _Fit(result.theta, scale, midpoint, result.history)


def _fit_logistic(outputs: Expectation, signs: Array, start: jax.Array, **options: Any) -> _Fit:
    """Train the angles, the scale and the shift on the logistic loss.

    The scale is trained in a unit that gives the first outputs a standard deviation of 1.
    """
    unit = 1 / (float(outputs(start).std()) + _LEAST_SPREAD)

    def loss(parameters: tuple[jax.Array, ...]) -> jax.Array:
        theta, scale, shift = parameters
        return logistic_loss(unit * scale * outputs(theta) + shift, signs)

    parameters = (start, jnp.ones((), start.dtype), jnp.zeros((), start.dtype))
    result = train(loss, parameters, **options)
    theta, scale, shift = result.theta
    return _Fit(theta, unit * scale, shift, result.history)


def _graph_states(graphs: Iterable[object], n: int | None) -> list[State]:
    return state_list([_graph_state(item, n) for item in graphs])


def _graph_state(item: object, n: int | None) -> State:
    """Return a state as it is, or the graph state of a NetworkX graph or of a list of edges."""
    if isinstance(item, State):
        return item
    knows_its_size = hasattr(item, "nodes")
    return graph(item, None if knows_its_size else n)


def _output_function(circuit: Circuit, observable: Operator, states: list[State]) -> Expectation:
    return expectation(circuit, states, observable, method="schur")


def _signs(labels: ArrayLike, count: int) -> Array:
    """Check that there are `count` binary labels, and return them as ±1."""
    values = finite_array(labels, "The labels")
    is_binary = np.isin(values, (0, 1)).all() or np.isin(values, (-1, 1)).all()
    if values.shape != (count,) or not is_binary:
        raise GsimError(f"{count} graphs need as many labels: ±1, or 0 and 1, or False and True.")
    return np.where(values > 0, 1.0, -1.0)
