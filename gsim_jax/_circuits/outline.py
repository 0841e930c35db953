"""Translate a circuit into the instructions that preprocessing takes, and gather its rates."""

import math
from collections.abc import Hashable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._circuits.circuit import Circuit, Layers
from gsim_jax._circuits.noise import Channel, ErrorRates, Rate
from gsim_jax._circuits.parts import Evolution, Gates, Rotation
from gsim_jax._circuits.sequence import AnyCircuit, Imported, Part, Sequence, visits
from gsim_jax._preprocess import Array, circuits


def outline_of(circuit: AnyCircuit) -> circuits.Outline:
    """Return the circuit as plain instructions, with its number of angles and its rates."""
    outliner = _Outliner(sum(len(noise.strings) for noise in noises(circuit)))
    instructions = tuple(outliner.instructions(circuit, path="", runs=1))
    return circuits.Outline(instructions, outliner.angles, (*outliner.rates, *outliner.sums))


class _Outliner:
    """Translates parts into instructions, and numbers the angles and rates as it meets them.

    After the `rate_count` rates of the channels come the sums for strings that a channel repeats.
    """

    def __init__(self, rate_count: int) -> None:
        self.angles = 0
        self.rates: list[float] = []
        self.sums: list[float] = []
        self._rate_count = rate_count
        self._indices: dict[tuple[str, Hashable], int] = {}
        #: The gate and the text of each `Rotation` by its id, since one object may occur often.
        self._rotations: dict[int, circuits.FixedInstruction] = {}

    def instructions(self, circuit: AnyCircuit, path: str, runs: int) -> list[circuits.Instruction]:
        """Return the instructions of a circuit at this `path`, which runs `runs` times in all."""
        bodies: list[list[circuits.Instruction]] = [[]]
        for part, inner_path, repeats, is_end in visits(circuit):
            if not isinstance(part, Sequence):
                bodies[-1] += self._innermost(part, path + inner_path, runs * math.prod(repeats))
            elif part.repeat is None or part.repeat == 1:
                continue
            elif is_end:
                body = bodies.pop()
                bodies[-1].append(circuits.Repeat(part.repeat, tuple(body)))
            else:
                bodies.append([])
        return bodies[0]

    def _innermost(self, part: Part, path: str, runs: int) -> Iterator[circuits.Instruction]:
        """Yield the instructions of a part that is not a sequence."""
        where = f"part {path[1:]}"
        if isinstance(part, Imported):
            yield from self.instructions(part.body, path, runs)
        elif isinstance(part, Layers):
            name = f" of {where}" if path else ""
            layer: list[circuits.Instruction] = [
                circuits.FreeGates(part.generators, self.angles, isinstance(part, Evolution), name)
            ]
            self.angles += runs * math.prod(part.shape)
            if isinstance(part, Circuit) and part.noise is not None:
                layer += self._errors(part.noise, on_every_qubit=True)
            yield circuits.Repeat(part.layers, tuple(layer))
        elif isinstance(part, Rotation):
            if id(part) not in self._rotations:
                gate = circuits.fixed_gate(part.angle * part.generator)
                self._rotations[id(part)] = circuits.FixedInstruction(gate, repr(part))
            gate, name = self._rotations[id(part)]
            yield circuits.FixedInstruction(gate, f"{name} in {where}")
        elif isinstance(part, Gates):
            for qubits in part.qubits:
                name = f"{part.name}({', '.join(map(str, qubits))}) in {where}"
                yield circuits.FixedInstruction(circuits.named_gate(part.name, qubits), name)
        else:
            assert isinstance(part, Channel)
            yield from self._errors(part, on_every_qubit=False)

    def _errors(self, noise: ErrorRates, on_every_qubit: bool) -> list[circuits.NoiseInstruction]:
        """Return the channel with each string once, or nothing if it has no effect."""
        indices = list(map(self._index, noise.rates))
        rates = self.rates[len(self.rates) - len(indices) :]
        channel = []
        for (x, z), positions in noise.by_string.items():
            same_string = [indices[position] for position in positions]
            total = math.fsum(rates[position] for position in positions)
            index = (
                same_string[0] if len(positions) == 1 else self._index_of_sum(same_string, total)
            )
            if x | z and total != 0:
                channel.append((x, z, index))
        return [circuits.NoiseInstruction(tuple(channel), on_every_qubit)] if channel else []

    def _index(self, rate: Rate) -> int:
        """Record a rate, and return the index of the first equal one.

        Traced rates are equal if they are the same object.
        """
        self.rates.append(rate if isinstance(rate, float) else math.nan)
        key = ("fixed", rate) if isinstance(rate, float) else ("traced", id(rate))
        return self._indices.setdefault(key, len(self.rates) - 1)

    def _index_of_sum(self, indices: list[int], total: float) -> int:
        """Record the total of the rates at these indices, and return its index as `_index` does."""
        self.sums.append(total)
        key = ("sum", tuple(sorted(indices))) if math.isnan(total) else ("fixed", total)
        return self._indices.setdefault(key, self._rate_count + len(self.sums) - 1)


def noises(circuit: AnyCircuit) -> Iterator[ErrorRates]:
    """Yield the noise of each part, in the order of `Outline.rates`."""
    for part in circuit.flattened[0] if isinstance(circuit, Sequence) else [circuit]:
        if isinstance(part, Imported):
            yield from noises(part.body)
        elif isinstance(part, Channel):
            yield part
        elif isinstance(part, Circuit) and part.noise is not None:
            yield part.noise


def is_noisy(circuit: AnyCircuit) -> bool:
    return any(noise.is_noisy for noise in noises(circuit))


def rates_of(circuit: AnyCircuit, dtype: DTypeLike) -> jax.Array | None:
    """Return the values of `Outline.rates` as a vector, or None if there is no noise.

    Traced rates cannot raise an error, so invalid ones make all rates NaN.
    """
    if not is_noisy(circuit):
        return None
    channels = list(noises(circuit))
    by_channel = [noise.rates for noise in channels]
    listed = [rate for channel_rates in by_channel for rate in channel_rates]
    rates = jnp.asarray(np.array([p if isinstance(p, float) else 0.0 for p in listed]), dtype)
    if traced := {id(p): p for p in listed if not isinstance(p, float)}:
        number = {key: k for k, key in enumerate(traced)}
        indices = np.array([k for k, p in enumerate(listed) if not isinstance(p, float)])
        values = jnp.stack([jnp.asarray(p, dtype) for p in traced.values()])
        rates = rates.at[indices].set(values[np.array([number[id(listed[k])] for k in indices])])
        channel = np.repeat(np.arange(len(by_channel)), list(map(len, by_channel)))
        totals = jax.ops.segment_sum(rates, channel, len(by_channel))
        is_valid = (rates.min() >= 0) & (totals.max() <= 1 + 4 * jnp.finfo(dtype).eps)
        rates = rates * jnp.where(is_valid, 1.0, jnp.nan).astype(dtype)
    return _with_sums(rates, channels)


def _with_sums(rates: jax.Array, channels: list[ErrorRates]) -> jax.Array:
    """Append the total rate of each string that one channel lists more than once."""
    repeated: list[Array] = []
    first = 0
    for noise in channels:
        repeated += [
            first + np.array(positions)
            for positions in noise.by_string.values()
            if len(positions) > 1
        ]
        first += len(noise.strings)
    if not repeated:
        return rates
    string = np.repeat(np.arange(len(repeated)), list(map(len, repeated)))
    sums = jax.ops.segment_sum(rates[np.concatenate(repeated)], string, len(repeated))
    return jnp.concatenate([rates, sums])
