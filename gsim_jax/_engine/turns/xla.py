"""The turns in plain JAX."""

from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._preprocess import Representation, Turns


def string_times(x: jax.Array, flips: Any, signs: Any, power: Any) -> jax.Array:
    """P x, for the real and imaginary parts x[amplitude, 0 or 1, column]."""
    source = jnp.arange(len(x), dtype=jnp.int32) ^ flips
    moved = x.at[source].get(mode="promise_in_bounds", unique_indices=True)
    turned = jnp.where(power % 2 == 1, jnp.stack([-moved[:, 1], moved[:, 0]], axis=1), moved)
    is_negative = (jax.lax.population_count(source & signs) + power // 2) % 2 == 1
    return jnp.where(is_negative[:, None, None], -turned, turned)


def angles_of_turns(turns: Turns, theta: jax.Array) -> jax.Array:
    """One for each turn of each layer."""
    rate, fixed = (constant(own, theta.dtype)[None] for own in (turns.rate, turns.fixed))
    return rate * theta[:, constant(turns.generator)] + fixed


def gradient_of(turns: Turns, theta: jax.Array, slopes: jax.Array) -> jax.Array:
    """From the slopes by `angles_of_turns`."""
    _, pull_back = jax.vjp(lambda theta: angles_of_turns(turns, theta), theta)
    return pull_back(slopes)[0]


class XlaTurns(TwoWaySweeps):
    def __init__(self, representation: Representation, turns: Turns) -> None:
        super().__init__(representation)
        self._turns = turns

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        def turn(x: jax.Array, own: Any) -> tuple[jax.Array, None]:
            angle, *string = own
            return jnp.cos(angle) * x + jnp.sin(angle) * string_times(x, *string), None

        final, _ = jax.lax.scan(turn, x.reshape(-1, 2, x.shape[2]), self._listed(theta))
        return final.reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        def undo(arrays: Any, own: Any) -> tuple[Any, jax.Array]:
            angle, *string = own
            moved = [string_times(array, *string) for array in arrays]
            before = [jnp.cos(angle) * a - jnp.sin(angle) * b for a, b in zip(arrays, moved)]
            return before, jnp.sum(arrays[1] * moved[0])

        final = [array.reshape(-1, 2, x.shape[2]) for array in (x, y)]
        before, slopes = jax.lax.scan(undo, final, self._listed(theta), reverse=True)
        gradient = gradient_of(self._turns, theta, slopes.reshape(len(theta), -1))
        return gradient, before[0].reshape(x.shape), before[1].reshape(x.shape)

    def _listed(self, theta: jax.Array) -> list[jax.Array]:
        """The angle and the string -i P of each turn in each layer."""
        turns = self._turns
        strings = (turns.flips, turns.signs, (turns.power + 3) % 4)
        tiled = [jnp.tile(constant(column), len(theta)) for column in strings]
        return [angles_of_turns(turns, theta).ravel(), *tiled]
