"""The turns in plain JAX."""

from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._preprocess import PauliRotations, Representation


def string_times(x: jax.Array, flips: Any, signs: Any, power: Any) -> jax.Array:
    """P x, for one column. A factor i exchanges the two parts, and negates the imaginary one."""
    source = jnp.arange(len(x), dtype=jnp.int32) ^ (2 * flips + (power & 1))
    moved = x.at[source].get(mode="promise_in_bounds", wrap_negative_indices=False)
    odd = jax.lax.population_count(source & (2 * signs + (power & 1))) + (power >> 1)
    return jnp.where(odd & 1 == 1, -moved, moved)


_on_columns = jax.vmap(string_times, (1, None, None, None), 1)


def angles_of_turns(turns: PauliRotations, theta: jax.Array) -> jax.Array:
    """One for each turn of each layer."""
    rate, fixed = (constant(own, theta.dtype)[None] for own in (turns.rate, turns.fixed))
    return rate * theta[:, constant(turns.generator)] + fixed


def gradient_of(turns: PauliRotations, theta: jax.Array, slopes: jax.Array) -> jax.Array:
    """From the slopes by `angles_of_turns`."""
    _, pull_back = jax.vjp(lambda theta: angles_of_turns(turns, theta), theta)
    return pull_back(slopes)[0]


class XlaTurns(TwoWaySweeps):
    def __init__(self, representation: Representation, turns: PauliRotations) -> None:
        super().__init__(representation)
        self._turns = turns

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        def turn(x: jax.Array, own: Any) -> tuple[jax.Array, None]:
            angle, *string = own
            return jnp.cos(angle) * x + jnp.sin(angle) * _on_columns(x, *string), None

        final, _ = jax.lax.scan(turn, x[0], self._listed(theta))
        return final.reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        def undo(arrays: Any, own: Any) -> tuple[Any, jax.Array]:
            angle, *string = own
            moved = [_on_columns(array, *string) for array in arrays]
            before = [jnp.cos(angle) * a - jnp.sin(angle) * b for a, b in zip(arrays, moved)]
            return before, jnp.sum(arrays[1] * moved[0])

        before, slopes = jax.lax.scan(undo, [x[0], y[0]], self._listed(theta), reverse=True)
        gradient = gradient_of(self._turns, theta, slopes.reshape(len(theta), -1))
        return gradient, before[0].reshape(x.shape), before[1].reshape(x.shape)

    def _listed(self, theta: jax.Array) -> list[jax.Array]:
        """The angle and the string -i P of each turn in each layer."""
        turns = self._turns
        strings = (turns.flips, turns.signs, (turns.power + 3) % 4)
        tiled = [jnp.tile(constant(column), len(theta)) for column in strings]
        return [angles_of_turns(turns, theta).ravel(), *tiled]
