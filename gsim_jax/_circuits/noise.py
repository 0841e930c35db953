"""Pauli noise channels, and the checks of their rates."""

import math
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np

from gsim_jax._preprocess import GsimError, brief, pauli


class ErrorRates(eqx.Module):
    """Pauli strings, as masks (x, z), of which at most one strikes, and their probabilities."""

    strings: tuple[tuple[int, int], ...] = eqx.field(static=True)
    #: Plain rates are static, so that an optimiser never trains them. A traced one is None here.
    _fixed: tuple[float | None, ...] = eqx.field(static=True)
    _traced: tuple[Any, ...]

    @property
    def rates(self) -> tuple[Any, ...]:
        """The probability of each string."""
        pairs = zip(self._fixed, self._traced)
        return tuple(traced if fixed is None else fixed for fixed, traced in pairs)

    @property
    def by_string(self) -> dict[tuple[int, int], list[int]]:
        """Where each string is listed. A sign or a phase makes no other error, so it may repeat."""
        places: dict[tuple[int, int], list[int]] = {}
        for place, string in enumerate(self.strings):
            places.setdefault(string, []).append(place)
        return places

    @property
    def is_noisy(self) -> bool:
        return any(any(string) and rate != 0 for string, rate in zip(self.strings, self._fixed))


class PauliChannel(ErrorRates):
    """X, Y and Z errors with these probabilities, on every qubit after each layer."""


class Channel(ErrorRates):
    """What `channel` returns."""

    def __repr__(self) -> str:
        return f"<Channel of {len(self.strings)} errors>"


def pauli_channel(px: Any, py: Any, pz: Any) -> PauliChannel:
    """Noise that applies X, Y or Z to each qubit with these probabilities after each layer."""
    return PauliChannel(((1, 0), (1, 1), (0, 1)), *_split_rates([px, py, pz]))


def channel(errors: Mapping[Any, Any]) -> Channel:
    """A part of a sequence that applies one of these strings with its probability, or nothing."""
    if not isinstance(errors, Mapping):
        raise GsimError('Give each error with its probability, as in {"X0 Y1": 0.1, "Z3": 0.05}.')
    return channel_of(list(map(_error_string, errors)), list(errors.values()))


def channel_of(strings: list[tuple[int, int]], rates: list[Any]) -> Channel:
    return Channel(tuple(strings), *_split_rates(rates))


def _error_string(error: Any) -> tuple[int, int]:
    operator = pauli(error)
    if len(operator) == 1:
        for (x, z, controls), value in operator.by_term.items():
            if not controls and abs(value) == 1:
                return x, z
    raise GsimError(
        f'An error is one Pauli string such as "X0 Y1", with no coefficient, not {brief(operator)}.'
    )


def _split_rates(given: list[Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The plain rates and the traced ones, each with None in the other's places."""
    rates = list(map(_rate, given))
    total = math.fsum(p for p in rates if isinstance(p, float))
    if total > 1 + 1e-15:
        raise GsimError(f"The noise rates add up to {total:.6g}; lower them to at most 1 in all.")
    fixed = tuple(p if isinstance(p, float) else None for p in rates)
    return fixed, tuple(None if isinstance(p, float) else p for p in rates)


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
