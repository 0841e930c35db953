"""Warn if random angles within ±π cover only a small fraction of a gate's period."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._circuits.formulas import Formula
from gsim_jax._circuits.sequence import AnyCircuit, Imported, owners, shapes
from gsim_jax._preprocess import Operator, paulis, warn

#: Covering less than this fraction of a period earns a warning. A controlled rotation covers half.
_SMALL_FRACTION = 0.5 - 1e-9
#: At most this many kinds of generators are examined, those with the weakest coefficients first.
_MAX_KINDS = 16


class _GateRange(NamedTuple):
    """A generator whose angle lies in an interval no longer than 2π times `width`."""

    generator: Operator
    width: float
    is_imported: bool


def warn_of_long_periods(circuit: AnyCircuit) -> None:
    """Warn of a gate that is known to go through less than half of its period.

    That fraction is at most `width` times a bound on the generator's lowest frequency. The bound is
    computed only for generators with a weak coefficient, and once for each kind, such as all double
    excitations.
    """
    kinds: dict[tuple[float, ...], _GateRange] = {}
    for gate in _gate_ranges(circuit):
        terms = gate.generator.by_term
        strength = gate.width * paulis.weakest_coefficient(gate.generator)
        if strength < _SMALL_FRACTION:
            flips = len({x for x, _, _ in terms})
            controls = any(c for _, _, c in terms)
            kinds.setdefault((strength, len(gate.generator), flips, controls), gate)
    fractions = [
        (gate.width * paulis.frequency_bound(gate.generator), kind[0], gate)
        for kind, gate in sorted(kinds.items())[:_MAX_KINDS]
    ]
    found = [entry for entry in fractions if 0 < entry[0] < _SMALL_FRACTION]
    if not found:
        return
    fraction, strength, gate = min(found, key=lambda entry: entry[0])
    what = "its parameters before importing the circuit" if gate.is_imported else "the generator"
    warn(
        f"Angles within ±π cover at most {100 * fraction:.2g}% of the period of the gate of "
        f"{paulis.brief(gate.generator)}, so this is not the variance over whole periods, and "
        "it may need more layers to reach that of gs.predicted_variance. To cover more, "
        f"multiply {what} by {1 / strength:.6g}, which makes its weakest string a unit one, and "
        "scale any other such gate likewise."
    )


def _gate_ranges(circuit: AnyCircuit) -> Iterator[_GateRange]:
    """Yield each generator with its angle's range. A constant angle gets an infinite width."""
    for owner, shape in zip(owners(circuit), shapes(circuit)):
        if 0 in shape:
            continue
        if not isinstance(owner, Imported):
            yield from (_GateRange(generator, 1.0, False) for generator in owner.generators)
            continue
        ranges = map(_range_of, owner.formulas.formulas)
        widths = np.array([(high - low) / (2 * math.pi) or math.inf for low, high in ranges])
        end = 0
        for layers, layers_shape in zip(owners(owner.body), shapes(owner.body)):
            begin, end = end, end + math.prod(layers_shape)
            if end > begin and not isinstance(layers, Imported):
                least = widths[begin:end].reshape(-1, layers_shape[-1]).min(axis=0).tolist()
                yield from (_GateRange(*pair, True) for pair in zip(layers.generators, least))


def _range_of(formula: Formula) -> tuple[float, float]:
    """Bound a formula whose parameters lie within ±π, by interval arithmetic.

    Only +, -, * and / are followed. Any other operation gives infinite bounds.
    """
    if isinstance(formula, int):
        return -math.pi, math.pi
    if isinstance(formula, float):
        return formula, formula
    name, *operands = formula
    ranges = list(map(_range_of, operands))
    (a, b), (c, d) = ranges[0], ranges[-1]
    if math.isfinite(a + b + c + d):
        if name == "negative":
            return -b, -a
        if name in ("+", "-"):
            return (a + c, b + d) if name == "+" else (a - d, b - c)
        if name == "*" or name == "/" and c * d > 0:
            corners = [x * y if name == "*" else x / y for x in (a, b) for y in (c, d)]
            return min(corners), max(corners)
    return -math.inf, math.inf
