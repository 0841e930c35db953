"""Branches and loops that run at once on NumPy's values, and are traced on JAX's.

Training is written once, with these. `train` runs it on the host, so only the loss is compiled.
`train_many` traces the same code into one compiled loop.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")


def namespace(array: Any) -> Any:
    """The library to which the array belongs."""
    return jnp if isinstance(array, jax.Array) else np


def dot(one: Any, other: Any) -> Any:
    """The inner product of two vectors."""
    if isinstance(one, np.ndarray):
        # BLAS would start threads, which keep spinning on the cores that the gradient needs.
        return np.einsum("i,i", one, other)
    return (one * other).sum()


def select(condition: Any, chosen: T, otherwise: T) -> T:
    """One of two PyTrees. On the host, nothing is copied."""
    if isinstance(condition, jax.Array):
        return jax.tree.map(lambda one, other: jnp.where(condition, one, other), chosen, otherwise)
    return chosen if condition else otherwise


def branch(condition: Any, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """The result of one of two functions. The other does not run."""
    if isinstance(condition, jax.Array):
        return jax.lax.cond(condition, chosen, otherwise)
    return chosen() if condition else otherwise()


def repeat_while(going: Callable[[T], Any], advance: Callable[[T], T], state: T) -> T:
    if isinstance(going(state), jax.Array):
        return jax.lax.while_loop(going, advance, state)
    while going(state):
        state = advance(state)
    return state


def overwritten(array: Any, index: Any, values: Any) -> Any:
    """The array with new values at this index. The old array must not be used again."""
    if isinstance(array, jax.Array):
        return array.at[index].set(values)
    array[index] = values
    return array
