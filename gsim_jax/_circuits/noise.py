"""Pauli noise channels, and the checks of their rates."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError, OperatorLike, pauli, paulis

#: A probability: a float, or a scalar that JAX traces.
Rate: TypeAlias = float | jax.Array


class ErrorRates(eqx.Module):
    """Pauli errors, as masks (x, z), and their probabilities. At most one of them occurs."""

    strings: tuple[tuple[int, int], ...] = eqx.field(static=True)
    #: Plain rates are static, so that an optimiser never trains them. A traced one is None here.
    _fixed: tuple[float | None, ...] = eqx.field(static=True)
    #: The traced rates, with None for each plain one.
    _traced: PyTree

    @property
    def rates(self) -> tuple[Rate, ...]:
        """The probability of each string."""
        pairs = zip(self._fixed, self._traced)
        return tuple(traced if fixed is None else fixed for fixed, traced in pairs)

    @property
    def by_string(self) -> dict[tuple[int, int], list[int]]:
        """The indices of each distinct string. One may repeat, since "X0" and "-X0" are equal."""
        indices: dict[tuple[int, int], list[int]] = {}
        for index, string in enumerate(self.strings):
            indices.setdefault(string, []).append(index)
        return indices

    @property
    def is_noisy(self) -> bool:
        """Whether some error other than the identity has a rate that is traced or not zero."""
        return any(any(string) and rate != 0 for string, rate in zip(self.strings, self._fixed))


class PauliChannel(ErrorRates):
    """X, Y and Z errors with these probabilities, on every qubit after each layer."""


class Channel(ErrorRates):
    """A Pauli channel at one point of a sequence, as `channel` returns it."""

    def __repr__(self) -> str:
        return f"<Channel of {len(self.strings)} errors>"


def pauli_channel(px: ArrayLike, py: ArrayLike, pz: ArrayLike) -> PauliChannel:
    """Return noise that applies X, Y or Z with these probabilities per qubit after each layer."""
    return PauliChannel(((1, 0), (1, 1), (0, 1)), *_split_rates([px, py, pz]))


def channel(errors: Mapping[OperatorLike, ArrayLike]) -> Channel:
    """Return a part of a sequence that applies one string with its probability, or nothing."""
    if not isinstance(errors, Mapping):
        raise GsimError('Give each error with its probability, as in {"X0 Y1": 0.1, "Z3": 0.05}.')
    return channel_of(list(map(_error_string, errors)), list(errors.values()))


def channel_of(strings: list[tuple[int, int]], rates: list[ArrayLike]) -> Channel:
    """Return the channel of these strings, given as masks (x, z), after checking the rates."""
    return Channel(tuple(strings), *_split_rates(rates))


def _error_string(error: OperatorLike) -> tuple[int, int]:
    """Return the masks (x, z) of an error, which must be one Pauli string up to a phase."""
    operator = pauli(error)
    if len(operator) == 1:
        for (x, z, controls), value in operator.by_term.items():
            if not controls and abs(value) == 1:
                return x, z
    raise GsimError(
        f'An error is one Pauli string such as "X0 Y1", with no coefficient, '
        f"not {paulis.brief(operator)}."
    )


def _split_rates(
    given: list[ArrayLike],
) -> tuple[tuple[float | None, ...], tuple[jax.Array | None, ...]]:
    """Check the rates, and return the plain and the traced ones, with None for the others."""
    rates = list(map(_rate, given))
    total = math.fsum(p for p in rates if isinstance(p, float))
    if total > 1 + 1e-15:
        raise GsimError(f"The noise rates add up to {total:.6g}; lower them to at most 1 in all.")
    fixed = tuple(p if isinstance(p, float) else None for p in rates)
    return fixed, tuple(None if isinstance(p, float) else p for p in rates)


def depolarizing(p: ArrayLike) -> PauliChannel:
    """Return depolarizing noise, which is `pauli_channel(p/3, p/3, p/3)`."""
    third = _rate(p) / 3
    return pauli_channel(third, third, third)


def _rate(p: ArrayLike) -> Rate:
    """Check a probability and return it as a float. A traced scalar is returned as it is."""
    if isinstance(p, jax.core.Tracer) and p.shape == ():
        return p
    if np.ndim(p) or (value := np.asarray(p)).dtype.kind not in "fiu" or not 0 <= value <= 1:
        raise GsimError(f"A noise rate is a probability between 0 and 1, not {p!r}.")
    return float(value)
