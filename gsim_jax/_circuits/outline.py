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
from gsim_jax._circuits.sequence import AnyCircuit, Imported, Sequence, visits
from gsim_jax._preprocess import (
    Array,
    FixedInstruction,
    FreeGates,
    Instruction,
    NoiseInstruction,
    Outline,
    Repeat,
    fixed_gate,
    named_gate,
)


def outline_of(circuit: AnyCircuit) -> Outline:
    outliner = _Outliner(sum(len(noise.strings) for noise in noises(circuit)))
    parts = tuple(outliner.parts(circuit, path="", runs=1))
    return Outline(parts, outliner.angles, (*outliner.rates, *outliner.sums))


class _Outliner:
    """Counts the angles and the rates as it meets them.

    After the `rate_count` rates of the channels come the sums for strings that a channel repeats.
    """

    def __init__(self, rate_count: int) -> None:
        self.angles = 0
        self.rates: list[float] = []
        self.sums: list[float] = []
        self._rate_count = rate_count
        self._places: dict[tuple[str, Any], int] = {}
        self._rotations: dict[int, tuple[Any, str]] = {}

    def parts(self, circuit: AnyCircuit, path: str, runs: int) -> list[Instruction]:
        """`runs` is the product of the repeats around the circuit."""
        bodies: list[list[Instruction]] = [[]]
        for part, own_path, repeats, is_end in visits(circuit):
            if not isinstance(part, Sequence):
                bodies[-1] += self._innermost(part, path + own_path, runs * math.prod(repeats))
            elif part.repeat is None or part.repeat == 1:
                continue
            elif is_end:
                body = bodies.pop()
                bodies[-1].append(Repeat(part.repeat, tuple(body)))
            else:
                bodies.append([])
        return bodies[0]

    def _innermost(self, part: Any, path: str, runs: int) -> Iterator[Instruction]:
        where = f"part {path[1:]}"
        if isinstance(part, Imported):
            yield from self.parts(part.body, path, runs)
        elif isinstance(part, Layers):
            name = f" of {where}" if path else ""
            layer: list[Instruction] = [
                FreeGates(part.generators, self.angles, isinstance(part, Evolution), name)
            ]
            self.angles += runs * math.prod(part.shape)
            if isinstance(part, Circuit) and part.noise is not None:
                layer += self._errors(part.noise, on_every_qubit=True)
            yield Repeat(part.layers, tuple(layer))
        elif isinstance(part, Rotation):
            if id(part) not in self._rotations:
                self._rotations[id(part)] = fixed_gate(part.angle * part.generator), repr(part)
            gate, name = self._rotations[id(part)]
            yield FixedInstruction(gate, f"{name} in {where}")
        elif isinstance(part, Gates):
            for qubits in part.qubits:
                name = f"{part.name}({', '.join(map(str, qubits))}) in {where}"
                yield FixedInstruction(named_gate(part.name, qubits), name)
        else:
            yield from self._errors(part, on_every_qubit=False)

    def _errors(self, noise: ErrorRates, on_every_qubit: bool) -> list[NoiseInstruction]:
        """Each string once, with the place of its probability."""
        places = list(map(self._place, noise.rates))
        channel = []
        for (x, z), numbers in noise.by_string.items():
            own = [places[number] for number in numbers]
            place = own[0] if len(own) == 1 else self._place_of_sum(own)
            if x | z and any(self.rates[each] != 0 for each in own):
                channel.append((x, z, place))
        return [NoiseInstruction(tuple(channel), on_every_qubit)] if channel else []

    def _place(self, rate: Any) -> int:
        """Equal rates share the first one's place. Traced ones are equal if they are one object."""
        is_fixed = isinstance(rate, float)
        self.rates.append(rate if is_fixed else math.nan)
        key = ("fixed", rate) if is_fixed else ("traced", id(rate))
        return self._places.setdefault(key, len(self.rates) - 1)

    def _place_of_sum(self, places: list[int]) -> int:
        total = math.fsum(self.rates[place] for place in places)
        self.sums.append(total)
        key = ("sum", tuple(sorted(places))) if math.isnan(total) else ("fixed", total)
        return self._places.setdefault(key, self._rate_count + len(self.sums) - 1)


def noises(circuit: AnyCircuit) -> Iterator[ErrorRates]:
    """The noise of each part, in the order of `Outline.rates`."""
    for part in circuit.flattened[0] if isinstance(circuit, Sequence) else [circuit]:
        if isinstance(part, Imported):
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
    channels = list(noises(circuit))
    by_channel = [noise.rates for noise in channels]
    listed = [rate for own in by_channel for rate in own]
    rates = jnp.asarray(np.array([p if isinstance(p, float) else 0.0 for p in listed]), dtype)
    if traced := {id(p): p for p in listed if not isinstance(p, float)}:
        number = {key: k for k, key in enumerate(traced)}
        places = np.array([k for k, p in enumerate(listed) if not isinstance(p, float)])
        values = jnp.stack([jnp.asarray(p, dtype) for p in traced.values()])
        rates = rates.at[places].set(values[np.array([number[id(listed[k])] for k in places])])
        channel = np.repeat(np.arange(len(by_channel)), list(map(len, by_channel)))
        totals = jax.ops.segment_sum(rates, channel, len(by_channel))
        is_valid = (rates.min() >= 0) & (totals.max() <= 1 + 4 * jnp.finfo(dtype).eps)
        rates = rates * jnp.where(is_valid, 1.0, jnp.nan).astype(dtype)
    return _with_sums(rates, channels)


def _with_sums(rates: jax.Array, channels: list[ErrorRates]) -> jax.Array:
    """The rates, and then the total for each string that one channel lists more than once."""
    repeated: list[Array] = []
    first = 0
    for noise in channels:
        repeated += [first + np.array(own) for own in noise.by_string.values() if len(own) > 1]
        first += len(noise.strings)
    if not repeated:
        return rates
    string = np.repeat(np.arange(len(repeated)), list(map(len, repeated)))
    sums = jax.ops.segment_sum(rates[np.concatenate(repeated)], string, len(repeated))
    return jnp.concatenate([rates, sums])
