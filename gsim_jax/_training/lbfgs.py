"""The default optimiser: L-BFGS in its compact form, on the parameters of a `FlatLayout`.

Optax's L-BFGS compiles for seconds, and its step costs as much as a gradient of 200 qubits. This
one needs no compiling, and reads its history in two matrix-vector products.

With the last steps as the rows of S, the changes of the gradient as those of Y, and R the part of
S Yᵀ in which the step is no newer than the change, the inverse Hessian takes g to
γ g + Sᵀ b - γ Yᵀ a, where a = R⁻¹ S g and b = R⁻ᵀ (diag(R) a + γ Y Yᵀ a - γ Y g).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from gsim_jax._training.control import branch, dot, namespace, select
from gsim_jax._training.convergence import Point
from gsim_jax._training.history import SLOTS, PackedHistory, Pair, PlainHistory, blank_history
from gsim_jax._training.linesearch import search_line


class _Model(NamedTuple):
    """The small arrays of the formula, indexed by slot. Where R⁻¹ is zero, a slot has no effect."""

    inverse: Any  # R⁻¹
    curvatures: Any  # diag(R)
    overlaps: Any  # Y Yᵀ
    along_gradient: Any  # S g, then Y g
    scale: Any  # γ
    #: The pairs seen since the model was blank.
    count: Any


class _State(NamedTuple):
    history: PlainHistory | PackedHistory
    model: _Model
    #: Not even the gradient's own direction leads down, so there is nothing left to try.
    exhausted: Any


class Lbfgs:
    def __init__(self, evaluate: Callable[[Any], Point]) -> None:
        self._evaluate = evaluate

    def begin(self, point: Point) -> _State:
        xp = namespace(point.value)
        return _State(blank_history(point.grad), _blank_model(point), xp.zeros((), bool))

    def advance(self, point: Point, state: _State) -> tuple[Point, _State]:
        """One step. The old state must not be used again."""
        xp = namespace(point.value)
        following, moved = branch(
            state.exhausted,
            lambda: (point, ~state.exhausted),
            lambda: search_line(self._evaluate, point, _direction(state, point.grad)),
        )
        history, pair = state.history.with_pair(state.model.count % SLOTS, point, following)
        model = branch(
            moved,
            lambda: _updated(state.model, history.products(following.grad), pair),
            lambda: _blank_model(point),
        )
        exhausted = ~moved & (state.model.count == 0)
        # A gradient that is not finite leads to no point at all.
        is_lost = branch(moved, lambda: ~moved, lambda: ~xp.isfinite(point.grad).all())
        following = following._replace(value=xp.where(is_lost, xp.nan, following.value))
        return following, _State(history, model, exhausted)


def _blank_model(point: Point) -> _Model:
    """It steps down the gradient, by a length of at most one."""
    xp = namespace(point.value)
    square = xp.zeros((SLOTS, SLOTS), point.grad.dtype)
    return _Model(
        inverse=square,
        curvatures=square[0],
        overlaps=square,
        along_gradient=xp.zeros(2 * SLOTS, point.grad.dtype),
        scale=1 / xp.maximum(xp.sqrt(dot(point.grad, point.grad)), 1),
        count=xp.zeros((), xp.int32),
    )


@jax.default_matmul_precision("highest")
def _direction(state: _State, grad: Any) -> Any:
    """Minus the inverse Hessian times the gradient."""
    model = state.model
    a = model.inverse @ model.along_gradient[:SLOTS]
    misfit = model.overlaps @ a - model.along_gradient[SLOTS:]
    b = (model.curvatures * a + model.scale * misfit) @ model.inverse
    weights = namespace(grad).concatenate([-b, model.scale * a])
    return state.history.combination(weights, -model.scale, grad)


@jax.default_matmul_precision("highest")
def _updated(model: _Model, along_gradient: Any, pair: Pair) -> _Model:
    """The model with a new pair. One along which the loss does not curve upwards has no effect."""
    curvature, change_squared = pair
    xp = namespace(curvature)
    is_new = xp.arange(SLOTS, dtype=xp.int32) == model.count % SLOTS
    in_new_row = is_new[:, None]
    in_new_column = is_new[None, :]
    # The older pairs' products with the change follow from those with the two gradients.
    along_change = along_gradient - model.along_gradient

    scale = curvature / change_squared
    is_usable = (curvature > 0) & xp.isfinite(scale) & xp.isfinite(1 / curvature)
    # R is triangular in the order of age, so the oldest pair just drops out of its inverse.
    kept = xp.where(in_new_row | in_new_column, 0, model.inverse)
    column = xp.where(is_new, 1, -(kept @ along_change[:SLOTS])) / curvature
    column = xp.where(is_usable, column, 0)

    overlap = xp.where(is_new, change_squared, along_change[SLOTS:])
    overlaps = xp.where(in_new_row, overlap[None, :], model.overlaps)
    return _Model(
        inverse=xp.where(in_new_column, column[:, None], kept),
        curvatures=xp.where(is_new, curvature, model.curvatures),
        overlaps=xp.where(in_new_column, overlap[:, None], overlaps),
        along_gradient=along_gradient,
        scale=select(is_usable, scale, model.scale),
        count=model.count + 1,
    )
