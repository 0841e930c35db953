"""Take steps with any of Optax's optimisers. Only a run that uses one imports this, and Optax."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any, cast

import jax
import jax.numpy as jnp
import optax

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError
from gsim_jax._training.control import EitherArray
from gsim_jax._training.convergence import Point, all_finite
from gsim_jax._training.reuse import Compiler

_LINE_SEARCHES = ("scale_by_zoom_linesearch.", "scale_by_backtracking_linesearch.")


class OptaxDescent:
    """Moves from point to point by one compiled update of the optimiser `given`, or of L-BFGS.

    `compiler` works like `jax.jit`.
    """

    def __init__(
        self,
        given: optax.GradientTransformation | None,
        loss: Callable[[PyTree], jax.Array],
        evaluate: Callable[[PyTree], Point],
        parameters: PyTree,
        compiler: Compiler,
    ) -> None:
        self._given = given
        self._optimizer = _Optimizer(given, loss, parameters)
        self._evaluate = evaluate
        self._update = compiler(self._move, donate_argnums=1)

    def begin(self, point: Point) -> PyTree:
        """Return the optimiser's first state, cast to the types that a step returns."""
        with _refusing_failures(self._given):
            state = self._optimizer.init(point.parameters)
            # Copies, since a step overwrites the state and it may hold the parameters.
            state = jax.tree.map(lambda leaf: jnp.array(leaf, jnp.result_type(leaf)), state)
            _, following = self._update.eval_shape(point, state)
        structure: Any = jax.tree.structure(state)
        if structure == jax.tree.structure(following):
            state = jax.tree.map(_cast_like, state, following)
        return state

    def advance(self, point: Point, state: PyTree) -> tuple[Point, PyTree]:
        """Return the next point and state. The old state must not be used again."""
        moved, state = self._update(point, state)
        return (moved if isinstance(moved, Point) else self._evaluate(moved)), state

    def _move(self, point: Point, state: PyTree) -> tuple[PyTree, PyTree]:
        """Return the next parameters and state, with a whole `Point` if a line search has it."""
        parameters, state = self._optimizer.update(*point, state)
        if jax.tree.map(jnp.shape, parameters) != jax.tree.map(jnp.shape, point.parameters):
            raise ValueError("its updates do not have the shapes of the parameters")
        search = self._optimizer.final_search(state)
        if search is None:
            return parameters, state
        # A search that gives up stays where it was, but may keep the loss of its last trial.
        value, grad = optax.tree.where(
            search.learning_rate == 0, (point.value, point.grad), (search.value, search.grad)
        )
        return Point(parameters, jnp.where(all_finite(parameters), value, jnp.nan), grad), state


class _Optimizer:
    """An Optax optimiser, L-BFGS by default, with the extra arguments that its kind needs."""

    def __init__(
        self,
        given: optax.GradientTransformation | None,
        loss: Callable[[PyTree], jax.Array],
        parameters: PyTree,
    ) -> None:
        self._transformation = _transformation(given)
        self._loss = loss
        self._uses_lookahead = given is not None and _uses_lookahead(
            self._transformation, parameters
        )
        self._ends_in_search = _ends_in_line_search(self._transformation.update)

    def init(self, parameters: PyTree) -> PyTree:
        """Return the state: Optax's own, and the slow parameters of `optax.lookahead` or None."""
        slow = parameters if self._uses_lookahead else None
        with _lenient():
            inner = self._transformation.init(self._paired(parameters, slow))
        if _find(inner, optax.contrib.DifferentiallyPrivateAggregateState):
            raise GsimError(
                "optax.contrib.dpsgd and differentially_private_aggregate need a gradient for each "
                "example, and a loss has only one. Write the loop with jax.vmap(jax.grad(...))."
            )
        return inner, slow

    def update(
        self, parameters: PyTree, value: EitherArray, grad: PyTree, state: PyTree
    ) -> tuple[PyTree, PyTree]:
        """Return the next parameters and state."""
        inner, slow = state
        paired = self._paired(parameters, slow)
        with _lenient():
            extras = self._extra_arguments(inner, value, grad)
            updates, inner = self._transformation.update(grad, inner, paired, **extras)
            moved = optax.apply_updates(paired, updates)
        if self._uses_lookahead:
            return moved.fast, (inner, moved.slow)
        return moved, (inner, None)

    def final_search(self, state: PyTree) -> PyTree:
        """Return the state of a line search that has the next loss and gradient, or None.

        A later member of an `optax.chain` may move the point, so the search must be the last.
        """
        if not self._ends_in_search:
            return None
        search = state[0]
        while type(search) is tuple:
            search = search[-1]
        return None if search.grad is None else search

    def _paired(self, parameters: PyTree, slow: PyTree) -> PyTree:
        """Return the parameters as Optax takes them, which is with the slow copy for lookahead."""
        return optax.LookaheadParams(parameters, slow) if self._uses_lookahead else parameters

    def _extra_arguments(
        self, inner: PyTree, value: EitherArray, grad: PyTree
    ) -> dict[str, object]:
        """Return the keywords for `update`. SAM and the line searches refuse unknown ones."""
        if _find(inner, optax.contrib.SAMState):
            return {"grad_fn": lambda parameters, _: jax.grad(self._loss)(parameters)}
        extras = {"value": value, "grad": grad, "value_fn": self._loss}
        if _find(inner, optax.contrib.HutchinsonState):
            extras["obj_fn"] = self._loss
        return extras


@contextlib.contextmanager
def _refusing_failures(given: optax.GradientTransformation | None) -> Iterator[None]:
    """Report a failure of the user's optimiser as bad input, with the optimiser's name."""
    try:
        yield
    except GsimError:
        raise
    except Exception as error:  # Optax and JAX raise every kind
        if given is None:
            raise
        reason = str(error).strip().partition("\n")[0][:300]
        raise GsimError(
            f"The optimizer {_name(given.update)} cannot train this loss and theta "
            f"({type(error).__name__}: {reason}). It is given the gradient, the parameters, value, "
            "grad and value_fn."
        ) from error


def _cast_like(leaf: jax.Array, model: jax.ShapeDtypeStruct) -> jax.Array:
    return leaf if leaf.dtype == model.dtype else leaf.astype(model.dtype)


def _transformation(
    given: optax.GradientTransformation | None,
) -> optax.GradientTransformationExtraArgs:
    """Check the user's optimiser, and return it in a form that accepts extra arguments."""
    if given is None:
        return optax.lbfgs()
    if not all(callable(getattr(given, name, None)) for name in ("init", "update")):
        name = getattr(given, "__name__", repr(given))
        raise GsimError(f"optimizer must be one of Optax's, such as optax.adam(0.1), not {name}.")
    if isinstance(given, optax.MultiSteps):
        return optax.GradientTransformationExtraArgs(given.init, given.update)
    return optax.with_extra_args_support(given)


@contextlib.contextmanager
def _lenient() -> Iterator[None]:
    """Allow implicit promotion, since Optax mixes booleans and floats."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def _find(state: PyTree, kind: type) -> list[object]:
    """List the nodes of this type in an optimiser's state."""
    nodes = jax.tree.leaves(state, is_leaf=lambda node: isinstance(node, kind))
    return [node for node in nodes if isinstance(node, kind)]


def _uses_lookahead(transformation: optax.GradientTransformation, parameters: PyTree) -> bool:
    """Whether it holds `optax.lookahead`, which takes a fast and a slow copy of the parameters."""
    try:
        with _lenient():
            pair = optax.LookaheadParams.init_synced(parameters)
            state = jax.eval_shape(transformation.init, pair)
    except Exception:  # such as a mask that fits only the plain parameters
        return False
    return bool(_find(state, optax.LookaheadState))


def _qualified_name(update: object) -> str:
    return getattr(update, "__qualname__", type(update).__name__)


def _closed_over(update: object) -> dict[str, object]:
    """Return the variables of a closure, which are Optax's only record of what it combined."""
    try:
        return dict(inspect.getclosurevars(cast(Callable[..., object], update)).nonlocals)
    except (TypeError, ValueError):
        return {}


def _chain_members(update: object) -> tuple[object, ...]:
    """Return the update functions of an `optax.chain`, or none for anything else."""
    is_chain = _qualified_name(update).startswith("chain.")
    members = _closed_over(update).get("update_fns") if is_chain else None
    return tuple(members) if isinstance(members, tuple | list) else ()


def _ends_in_line_search(update: object) -> bool:
    if members := _chain_members(update):
        return _ends_in_line_search(members[-1])
    return _qualified_name(update).startswith(_LINE_SEARCHES) and update.__module__.startswith(
        "optax."
    )


def _name(update: object) -> str:
    """Return an optimiser's name for messages, such as "chain(scale_by_adam, scale)"."""
    if members := _chain_members(update):
        return f"chain({', '.join(map(_name, members))})"
    wrapped = getattr(_closed_over(update).get("tx"), "update", None)
    if wrapped is not None and _qualified_name(update).startswith("with_extra_args_support."):
        return _name(wrapped)
    return _qualified_name(update).partition(".")[0]
