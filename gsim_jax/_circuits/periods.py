"""Whether random angles within ±π cover the periods of a circuit's gates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._circuits.formulas import Formula
from gsim_jax._circuits.sequence import AnyCircuit, Imported, owners, shapes
from gsim_jax._preprocess import Operator, brief, frequency_bound, warn, weakest_coefficient

#: Less than this share of a period is a small part. A controlled rotation has just this much.
_SMALL_SHARE = 0.5 - 1e-9
#: So many kinds of generators are looked at, those with the weakest coefficients first.
_MAX_KINDS = 16


class _Gate(NamedTuple):
    """A generator whose angle lies in a range of at most `reach` times 2π."""

    generator: Operator
    reach: float
    is_imported: bool


def warn_of_long_periods(circuit: AnyCircuit) -> None:
    """Warn of a gate that is known to go through only a small part of its period.

    A string goes through half of its period if its coefficient is a quarter, so only sums with
    weaker ones are looked at. Generators of one kind, such as all double excitations, count once.
    """
    kinds: dict[tuple[float, ...], _Gate] = {}
    for gate in _gates(circuit):
        terms = gate.generator.by_term
        strength = gate.reach * weakest_coefficient(gate.generator)
        if strength < _SMALL_SHARE:
            flips = len({x for x, _, _ in terms})
            controls = any(c for _, _, c in terms)
            kinds.setdefault((strength, len(gate.generator), flips, controls), gate)
    shares = [
        (gate.reach * frequency_bound(gate.generator), kind[0], gate)
        for kind, gate in sorted(kinds.items())[:_MAX_KINDS]
    ]
    found = [entry for entry in shares if 0 < entry[0] < _SMALL_SHARE]
    if not found:
        return
    share, strength, gate = min(found, key=lambda entry: entry[0])
    what = "its parameters before importing the circuit" if gate.is_imported else "the generator"
    warn(
        f"Angles within ±π cover at most {100 * share:.2g}% of the period of the gate of "
        f"{brief(gate.generator)}, so this is not the variance over whole periods, and it may "
        "need more layers to reach that of gs.predicted_variance. To cover more, multiply "
        f"{what} by {1 / strength:.6g}, which makes its weakest string a unit one, and scale any "
        "other such gate likewise."
    )


def _gates(circuit: AnyCircuit) -> Iterator[_Gate]:
    """Each generator that has an angle. One whose formula is a constant is a fixed gate."""
    for owner, shape in zip(owners(circuit), shapes(circuit)):
        if 0 in shape:
            continue
        if not isinstance(owner, Imported):
            yield from (_Gate(generator, 1.0, False) for generator in owner.generators)
            continue
        ranges = map(_range_of, owner.formulas.formulas)
        reaches = np.array([(high - low) / (2 * math.pi) or math.inf for low, high in ranges])
        end = 0
        for layers, own_shape in zip(owners(owner.body), shapes(owner.body)):
            begin, end = end, end + math.prod(own_shape)
            if end > begin and not isinstance(layers, Imported):
                least = reaches[begin:end].reshape(-1, own_shape[-1]).min(axis=0).tolist()
                yield from (_Gate(*pair, True) for pair in zip(layers.generators, least))


def _range_of(formula: Formula) -> tuple[float, float]:
    """Bounds on a formula of parameters within ±π. They are infinite unless it is a polynomial."""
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
