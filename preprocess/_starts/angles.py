"""The angles from which training converges quickly, as a centre and a spread around it."""

import bisect
import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._circuit.instructions import FreeGates, Outline, leaves
from .._circuit.schedule import angle_indices, segments
from .._circuit.scheduling import schedule_of
from .._ir.representation import Representation
from .._methods import majorana
from .._operators.coefficients import largest_coefficient
from .._operators.operator import Operator, without_identity
from .._operators.terms import is_plain, strings
from .paths import ModeGraph, find_paths, mode_graph
from .signs import Energy, last_layer, quadratic_energy

#: The spreads, for a gate of unit strength. The first three are divided by the root of the depth.
_AT_SWAPS = 0.05
_AT_REPEATING_SWAPS = 1.0
_AT_REFERENCE = 0.01
_WIDE = 3.0
_NARROW = 0.1


class StartingAngles(NamedTuple):
    """A normal distribution. Each array has one entry for each gate of a layer."""

    centre: Array
    #: The centre of the last layer.
    last: Array
    spread: Array


def starting_angles(
    outline: Outline, method: str, representation: Representation, is_loss: bool
) -> tuple[Array, Array]:
    """The centre and the spread of every angle. Each stretch of the course starts in its own way.

    `is_loss` says that the outputs are expectations, so that a single one is to be minimised.
    """
    centre, spread = np.zeros((2, outline.angles))
    free = [leaf for leaf in leaves(outline.instructions) if isinstance(leaf, FreeGates)]
    is_rewritten = representation.gates.is_rescheduled
    found = segments(
        (schedule_of(outline) if is_rewritten else representation.gates.schedule).steps
    )
    for segment, counts in found:
        is_free = segment.first < outline.angles
        if not is_free.any():
            continue
        period = _period(segment.generators[is_free])
        places = angle_indices(segment, counts)[:, is_free].reshape(-1, period)
        generators = [_generator_of(free, place) for place in places[0]]
        if segment.joint:
            spread[places] = _NARROW * _units(generators)
            continue
        couplings = representation.gates.couplings
        if not is_rewritten:
            couplings = couplings.of(segment.generators[is_free][:period])
        is_form = is_loss and representation.measurement.is_affine
        is_whole = is_form and len(found) == 1 and bool(is_free.all())
        start = _of_layers(
            generators,
            len(places),
            method,
            representation.with_gates(couplings=couplings),
            is_whole,
        )
        centre[places] = start.centre
        centre[places[-1]] = start.last
        spread[places] = start.spread
    return centre, spread


def _generator_of(free: list[FreeGates], place: int) -> Operator:
    """The generator, as its user wrote it, whose angle has this place among all."""
    part = free[bisect.bisect_right(free, place, key=lambda part: part.first) - 1]
    return part.generators[(place - part.first) % len(part.generators)]


def _period(generators: Array) -> int:
    """The length of a layer, in a stretch that may be several written out."""
    returns = np.flatnonzero(generators == generators[0])[1:].tolist()
    lengths = (length for length in returns if len(generators) % length == 0)
    fitting = (k for k in lengths if np.array_equal(generators[k:], generators[:-k]))
    return next(fitting, len(generators))


def _units(generators: Sequence[Operator]) -> Array:
    return np.array([1 / (_strength(generator) or 1.0) for generator in generators])


def _of_layers(
    generators: Sequence[Operator],
    layers: int,
    method: str,
    representation: Representation,
    is_loss: bool,
) -> StartingAngles:
    n = max((generator.n_qubits for generator in generators), default=1)
    zeros = np.zeros(len(generators))
    units = _units(generators)
    if _excite_a_reference(generators, layers):
        return StartingAngles(zeros, zeros, _AT_REFERENCE / math.sqrt(layers) * units)

    graph, energy = _modes(generators, n, method, representation, is_loss)
    if graph is not None and (start := _swap_point(graph, generators, layers, energy, units)):
        return start

    # With many angles, a wide start makes the gates independent. With few, it finds local minima.
    dimensions = min(representation.dim, 2**n)
    has_many_angles = 2 * layers * len(generators) >= dimensions
    return StartingAngles(zeros, zeros, (_WIDE if has_many_angles else _NARROW) * units)


def _strength(generator: Operator) -> float:
    """The root mean square of the eigenvalues, less any constant."""
    varying = without_identity(generator)
    largest = largest_coefficient(varying)
    if not largest:
        return 0.0
    scaled = varying / largest
    # An average over very many strings, or a gate with many controls, is nearly always near zero.
    typical = math.sqrt(abs(scaled.inner(scaled)))
    return largest * max(typical, 1 / max(generator.n_qubits, 1))


def _excite_a_reference(generators: Sequence[Operator], layers: int) -> bool:
    """Whether all gates are excitations, and no mere layers of hops between neighbours."""
    if not all(map(_is_excitation, generators)):
        return False
    flips = [next(iter(generator.by_term))[0] for generator in generators]
    if layers == 1 or len(flips) < 3 or any(x.bit_count() != 2 for x in flips):
        return True
    gates_on = collections.Counter(bit for x in flips for bit in (x & -x, x & (x - 1)))
    return max(gates_on.values()) > 2


def _is_excitation(generator: Operator) -> bool:
    """Whether it turns pairs of bit strings into each other, by real rotations.

    In any encoding of fermions, that takes several strings with the same flips and an odd number
    of Y's.
    """
    terms = generator.by_term
    if len(terms) < 2 or not is_plain(generator):
        return False
    return len({x for x, _, _ in terms}) == 1 and all((x & z).bit_count() % 2 for x, z, _ in terms)


def _modes(
    generators: Sequence[Operator],
    n: int,
    method: str,
    representation: Representation,
    is_loss: bool,
) -> tuple[ModeGraph | None, Energy | None]:
    """The graph of the modes, and the energy on them where the representation holds it."""
    if method != majorana.METHOD.name:
        return mode_graph(generators, n), None
    part, energy = (quadratic_energy(representation) if is_loss else None) or (0, None)
    parts, size, _ = representation.start.shape
    position = np.full((parts, size), -1)
    position[part] = np.arange(size)
    return ModeGraph(size, representation.gates.couplings.renumber(position.ravel())), energy


def _swap_point(
    graph: ModeGraph,
    generators: Sequence[Operator],
    layers: int,
    energy: Energy | None,
    units: Array,
) -> StartingAngles | None:
    """The angles at which the gates of a path swap their modes, with zero for the other gates.

    In a brick pattern every pair of modes then meets once in n layers. So each angle moves the
    state in a direction of its own, and the loss is as well conditioned as it can be.
    """
    paths = find_paths(graph, generators)
    couplings = graph.couplings
    on_path = np.isin(couplings.factor, list(paths.edges))
    swaps = couplings.select(np.flatnonzero(on_path))
    # Gates that swap at no angle may be most of the circuit, and then this is no place to start.
    if 2 * len(np.union1d(swaps.row, swaps.col)) <= len(np.union1d(couplings.row, couplings.col)):
        return None

    total_rates = np.bincount(swaps.factor, abs(swaps.value), len(generators))
    centre = np.zeros(len(generators))
    for gate, edges in paths.edges.items():
        mean_rate = total_rates[gate] / len(edges)
        centre[gate] = math.copysign(math.pi / 2 / mean_rate, _leading(generators[gate]))
    last = centre
    if energy is not None and paths.are_strings:
        last = last_layer(swaps.select(np.argsort(swaps.factor)), centre, layers, energy)

    # The swaps are periodic. Sums have too few angles in a period, so theirs must drift apart.
    repeats = not paths.are_strings and layers > 2 * graph.size
    spread = (_AT_REPEATING_SWAPS if repeats else _AT_SWAPS) / math.sqrt(layers)
    units = np.where(centre != 0, abs(centre) / (math.pi / 4), units)
    return StartingAngles(centre, last, spread * units)


def _leading(generator: Operator) -> float:
    """The coefficient of the last string in sorted order, which is not the identity."""
    terms = strings(generator)
    return float(terms[max(terms)].real)
