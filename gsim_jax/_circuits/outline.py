"""A circuit as the plain data that preprocessing takes, and its noise as one array of rates."""

import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.circuit import Circuit, Layers
from gsim_jax._circuits.noise import Channel, ErrorRates
from gsim_jax._circuits.parts import Evolution, Gates, Rotation
from gsim_jax._circuits.sequence import AnyCircuit, Imported, Sequence
from gsim_jax._preprocess import Errors, Fixed, Free, Outline, Part, Repeat, fixed_gate, named_gate


def outline_of(circuit: AnyCircuit) -> Outline:
    outliner = _Outliner()
    parts = tuple(outliner.parts(circuit, path="", runs=1))
    return Outline(parts, outliner.angles, tuple(outliner.rates))


class _Outliner:
    """Counts the angles and the rates as it meets them."""

    def __init__(self) -> None:
        self.angles = 0
        self.rates: list[float] = []
        self._places: dict[Any, int] = {}
        self._rotations: dict[int, tuple[Any, str]] = {}

    def parts(self, part: Any, path: str, runs: int) -> Iterator[Part]:
        """`runs` is the product of the repeats around the part."""
        where = f"part {path[1:]}"
        if isinstance(part, Sequence):
            times = 1 if part.repeat is None else part.repeat
            body = [
                each
                for number, own in enumerate(part.parts)
                for each in self.parts(own, f"{path}.{number}", runs * times)
            ]
            yield from body if times == 1 else [Repeat(times, tuple(body))]
        elif isinstance(part, Imported):
            yield from self.parts(part.body, path, runs)
        elif isinstance(part, Layers):
            name = f" of {where}" if path else ""
            layer: list[Part] = [
                Free(part.generators, self.angles, isinstance(part, Evolution), name)
            ]
            self.angles += runs * math.prod(part.shape)
            if isinstance(part, Circuit) and part.noise is not None:
                layer += self._errors(part.noise, on_every_qubit=True)
            yield Repeat(part.layers, tuple(layer))
        elif isinstance(part, Rotation):
            if id(part) not in self._rotations:
                self._rotations[id(part)] = fixed_gate(part.angle * part.generator), repr(part)
            gate, name = self._rotations[id(part)]
            yield Fixed(gate, f"{name} in {where}")
        elif isinstance(part, Gates):
            for qubits in part.qubits:
                name = f"{part.name}({', '.join(map(str, qubits))}) in {where}"
                yield Fixed(named_gate(part.name, qubits), name)
        else:
            yield from self._errors(part, on_every_qubit=False)

    def _errors(self, noise: ErrorRates, on_every_qubit: bool) -> list[Errors]:
        """Equal rates share the first one's place. Traced ones are equal if they are one object."""
        channel = []
        for (x, z), rate in zip(noise.strings, noise.rates):
            is_fixed = isinstance(rate, float)
            place = self._places.setdefault(
                (is_fixed, rate if is_fixed else id(rate)), len(self.rates)
            )
            self.rates.append(rate if is_fixed else math.nan)
            if x | z and self.rates[-1] != 0:
                channel.append((x, z, place))
        return [Errors(tuple(channel), on_every_qubit)] if channel else []


def noises(part: Any) -> Iterator[ErrorRates]:
    """The noise of each part, in the order of `Outline.rates`."""
    if isinstance(part, Sequence):
        for own in part.parts:
            yield from noises(own)
    elif isinstance(part, Imported):
        yield from noises(part.body)
    elif isinstance(part, Channel):
        yield part
    elif isinstance(part, Circuit) and part.noise is not None:
        yield part.noise


def is_noisy(circuit: AnyCircuit) -> bool:
    return any(noise.is_noisy for noise in noises(circuit))


def rates_of(circuit: AnyCircuit, dtype: Any) -> jax.Array | None:
    """All rates, or None without noise. Traced rates cannot raise, so bad ones give NaN."""
    if not is_noisy(circuit):
        return None
    by_channel = [noise.rates for noise in noises(circuit)]
    listed = [rate for own in by_channel for rate in own]
    rates = jnp.asarray(np.array([p if isinstance(p, float) else 0.0 for p in listed]), dtype)
    traced = {id(p): p for p in listed if not isinstance(p, float)}
    if not traced:
        return rates
    number = {key: k for k, key in enumerate(traced)}
    places = np.array([k for k, p in enumerate(listed) if not isinstance(p, float)])
    values = jnp.stack([jnp.asarray(p, dtype) for p in traced.values()])
    rates = rates.at[places].set(values[np.array([number[id(listed[k])] for k in places])])
    channel = np.repeat(np.arange(len(by_channel)), list(map(len, by_channel)))
    totals = jax.ops.segment_sum(rates, channel, len(by_channel))
    is_valid = (rates.min() >= 0) & (totals.max() <= 1 + 4 * jnp.finfo(dtype).eps)
    return rates * jnp.where(is_valid, 1.0, jnp.nan).astype(dtype)
