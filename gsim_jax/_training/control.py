"""Branches and loops that run at once on NumPy's values, and are traced on JAX's.

Training is written once, with these. `train` runs it on the host, so only the loss is compiled.
`train_many` traces the same code into one compiled loop.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._preprocess import Array

T = TypeVar("T")
#: A NumPy array or scalar on the host, and a JAX array in a compiled loop or on a device.
EitherArray: TypeAlias = Array | jax.Array
#: The built-in `abs`, whose result on that union a type checker cannot infer.
magnitude = cast(Callable[[EitherArray], EitherArray], abs)


def namespace(array: EitherArray) -> ModuleType:
    """Return `jax.numpy` for a JAX array, and `numpy` for anything else."""
    return jnp if isinstance(array, jax.Array) else np


def dot(one: EitherArray, other: EitherArray) -> EitherArray:
    """Return the inner product of two vectors."""
    if isinstance(one, np.ndarray):
        # BLAS would start threads, which keep spinning on the cores that the gradient needs.
        return np.einsum("i,i", one, other)
    return (one * other).sum()


def select(condition: EitherArray | bool, chosen: T, otherwise: T) -> T:
    """Return `chosen` if the condition holds, and else `otherwise`. The host copies nothing."""
    if isinstance(condition, jax.Array):
        return jax.tree.map(lambda one, other: jnp.where(condition, one, other), chosen, otherwise)
    return chosen if condition else otherwise


def branch(condition: EitherArray | bool, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """Call `chosen` if the condition holds, and else `otherwise`, as `jax.lax.cond` does."""
    if isinstance(condition, jax.Array):
        return jax.lax.cond(condition, chosen, otherwise)
    return chosen() if condition else otherwise()


def repeat_while(
    should_continue: Callable[[T], EitherArray | bool], advance: Callable[[T], T], state: T
) -> T:
    """Apply `advance` to the state while `should_continue` holds, and return the last state."""
    if isinstance(should_continue(state), jax.Array):
        return jax.lax.while_loop(should_continue, advance, state)
    while should_continue(state):
        state = advance(state)
    return state


def overwritten(array: EitherArray, index: EitherArray, values: EitherArray) -> EitherArray:
    """Return the array with new values at this index. The old array must not be used again."""
    if isinstance(array, jax.Array):
        return array.at[index].set(values)
    array[index] = values
    return array
