"""The default optimiser: L-BFGS in its compact form, on the parameters of a `FlatLayout`.

Optax's L-BFGS compiles for seconds, and its step costs as much as a gradient of 200 qubits. This
one needs no compiling, and reads its history in two matrix-vector products.

With the last steps as the rows of S, the changes of the gradient as those of Y, and R the part of
S Yᵀ in which the step is no newer than the change, the inverse Hessian takes g to
γ g + Sᵀ b - γ Yᵀ a, where a = R⁻¹ S g and b = R⁻ᵀ (diag(R) a + γ Y Yᵀ a - γ Y g).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax

from gsim_jax._training.control import EitherArray, branch, dot, namespace, select
from gsim_jax._training.convergence import Point
from gsim_jax._training.history import SLOTS, PackedHistory, Pair, PlainHistory, blank_history
from gsim_jax._training.linesearch import search_line


class _InverseHessian(NamedTuple):
    """The model of the inverse Hessian: the small arrays of the formula, indexed by slot.

    A slot whose row and column of R⁻¹ are zero has no effect.
    """

    inverse: EitherArray  # R⁻¹
    curvatures: EitherArray  # diag(R)
    overlaps: EitherArray  # Y Yᵀ
    along_gradient: EitherArray  # S g, then Y g
    scale: EitherArray  # γ
    #: The pairs seen since the model was blank.
    pairs_seen: EitherArray


class LbfgsState(NamedTuple):
    """What L-BFGS carries from one step to the next."""

    history: PlainHistory | PackedHistory
    model: _InverseHessian
    #: Not even the gradient's own direction leads down, so there is nothing left to try.
    exhausted: EitherArray


class Lbfgs:
    """L-BFGS on a function `evaluate`, which takes a vector of parameters to its `Point`."""

    def __init__(self, evaluate: Callable[[EitherArray], Point]) -> None:
        self._evaluate = evaluate

    def begin(self, point: Point) -> LbfgsState:
        xp = namespace(point.value)
        return LbfgsState(blank_history(point.grad), _blank_model(point), xp.zeros((), bool))

    def advance(self, point: Point, state: LbfgsState) -> tuple[Point, LbfgsState]:
        """Return the next point and state. The old state must not be used again."""
        xp = namespace(point.value)
        following, moved = branch(
            state.exhausted,
            lambda: (point, ~state.exhausted),
            lambda: search_line(self._evaluate, point, _direction(state, point.grad)),
        )
        history, pair = state.history.with_pair(state.model.pairs_seen % SLOTS, point, following)
        model = branch(
            moved,
            lambda: _updated(state.model, history.products(following.grad), pair),
            lambda: _blank_model(point),
        )
        exhausted = ~moved & (state.model.pairs_seen == 0)
        # A gradient that is not finite leads to no point at all.
        is_lost = branch(moved, lambda: ~moved, lambda: ~xp.isfinite(point.grad).all())
        following = following._replace(value=xp.where(is_lost, xp.nan, following.value))
        return following, LbfgsState(history, model, exhausted)


def _blank_model(point: Point) -> _InverseHessian:
    """Return a model with no pairs. It steps down the gradient, by a length of at most one."""
    xp = namespace(point.value)
    square = xp.zeros((SLOTS, SLOTS), point.grad.dtype)
    return _InverseHessian(
        inverse=square,
        curvatures=square[0],
        overlaps=square,
        along_gradient=xp.zeros(2 * SLOTS, point.grad.dtype),
        scale=1 / xp.maximum(xp.sqrt(dot(point.grad, point.grad)), 1),
        pairs_seen=xp.zeros((), xp.int32),
    )


@jax.default_matmul_precision("highest")
def _direction(state: LbfgsState, grad: EitherArray) -> EitherArray:
    """Return minus the inverse Hessian times the gradient."""
    model = state.model
    a = model.inverse @ model.along_gradient[:SLOTS]
    misfit = model.overlaps @ a - model.along_gradient[SLOTS:]
    b = (model.curvatures * a + model.scale * misfit) @ model.inverse
    weights = namespace(grad).concatenate([-b, model.scale * a])
    return state.history.combination(weights, -model.scale, grad)


@jax.default_matmul_precision("highest")
def _updated(model: _InverseHessian, along_gradient: EitherArray, pair: Pair) -> _InverseHessian:
    """Return the model with a new pair, given S g and Y g for the new gradient g.

    A pair along which the loss does not curve upwards has no effect.
    """
    curvature, change_squared = pair
    xp = namespace(curvature)
    is_new = xp.arange(SLOTS, dtype=xp.int32) == model.pairs_seen % SLOTS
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
    return _InverseHessian(
        inverse=xp.where(in_new_column, column[:, None], kept),
        curvatures=xp.where(is_new, curvature, model.curvatures),
        overlaps=xp.where(in_new_column, overlap[:, None], overlaps),
        along_gradient=along_gradient,
        scale=select(is_usable, scale, model.scale),
        pairs_seen=model.pairs_seen + 1,
    )
