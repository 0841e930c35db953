"""Pauli noise channels, and the checks of their rates."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._preprocess import GsimError


class PauliChannel(eqx.Module):
    """X, Y and Z errors with these probabilities, on every qubit after each layer."""

    #: Plain rates are static, so that an optimiser never trains them. A traced one is None here.
    _fixed: tuple[float | None, ...] = eqx.field(static=True)
    _traced: tuple[Any, ...]

    @property
    def rates(self) -> tuple[Any, ...]:
        """The probabilities of X, Y and Z."""
        pairs = zip(self._fixed, self._traced)
        return tuple(traced if fixed is None else fixed for fixed, traced in pairs)

    @property
    def letters(self) -> str:
        """The errors that may occur."""
        return "".join(letter for letter, rate in zip("XYZ", self._fixed) if rate != 0)

    def damping(self, dtype: Any) -> jax.Array:
        """The share of X, Y and Z that is lost. Traced rates cannot raise, so bad ones give NaN."""
        rates = jnp.stack([jnp.asarray(p, dtype) for p in self.rates])
        valid = (rates.min() >= 0) & (rates.sum() <= 1 + 4 * jnp.finfo(dtype).eps)
        # Each of the two other errors flips a letter's sign.
        others = jnp.roll(rates, 1) + jnp.roll(rates, 2)
        return 2 * others * jnp.where(valid, 1.0, jnp.nan).astype(dtype)


def pauli_channel(px: Any, py: Any, pz: Any) -> PauliChannel:
    """Noise that applies X, Y or Z to each qubit with these probabilities after each layer."""
    rates = [_rate(p) for p in (px, py, pz)]
    total = sum(p for p in rates if isinstance(p, float))
    if total > 1 + 1e-15:
        raise GsimError(f"The noise rates add up to {total:.6g}; lower them to at most 1 in all.")
    fixed = tuple(p if isinstance(p, float) else None for p in rates)
    traced = tuple(None if isinstance(p, float) else p for p in rates)
    return PauliChannel(fixed, traced)


def depolarizing(p: Any) -> PauliChannel:
    """`pauli_channel(p/3, p/3, p/3)`."""
    third = _rate(p) / 3
    return pauli_channel(third, third, third)


def _rate(p: Any) -> Any:
    """A probability as a float, or a traced scalar as it is."""
    if isinstance(p, jax.core.Tracer) and p.shape == ():
        return p
    if np.ndim(p) or np.asarray(p).dtype.kind not in "fiu" or not 0 <= p <= 1:
        raise GsimError(f"A noise rate is a probability between 0 and 1, not {p!r}.")
    return float(p)
