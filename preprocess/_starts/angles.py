"""The angles from which training converges quickly, as a centre and a spread around it.

Excitations of a reference state, as in UCCSD, start near zero. Free fermions start near the swap
point: the angles at which each gate on a path through the modes swaps its two modes. Any other
gates start around zero, with a spread that depends on how many angles there are.
"""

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
from .signs import ModeEnergy, last_layer, quadratic_energy

#: Standard deviations, for a gate of unit strength. The first three are divided by √layers.
_AT_SWAPS = 0.05
_AT_REPEATING_SWAPS = 1.0
_AT_REFERENCE = 0.01
_WIDE = 3.0
_NARROW = 0.1


class LayerAngles(NamedTuple):
    """A normal distribution of angles. Each array has one entry for each gate of a layer."""

    centre: Array
    #: The centre of the last layer.
    last: Array
    spread: Array


def starting_angles(
    outline: Outline, method: str, representation: Representation, is_loss: bool
) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of every angle, each as (angles,).

    Each segment of the schedule is treated separately. `is_loss` says that the outputs are
    expectations, so that a single one is to be minimised.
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
        indices = angle_indices(segment, counts)[:, is_free].reshape(-1, period)
        generators = [_generator_of(free, index) for index in indices[0]]
        if segment.joint:
            spread[indices] = _NARROW * _angle_units(generators)
            continue
        couplings = representation.gates.couplings
        if not is_rewritten:
            couplings = couplings.of(segment.generators[is_free][:period])
        is_form = is_loss and representation.measurement.is_affine
        is_whole_loss = is_form and len(found) == 1 and bool(is_free.all())
        start = _layer_angles(
            generators,
            len(indices),
            method,
            representation.with_gates(couplings=couplings),
            is_whole_loss,
        )
        centre[indices] = start.centre
        centre[indices[-1]] = start.last
        spread[indices] = start.spread
    return centre, spread


def _generator_of(free: list[FreeGates], index: int) -> Operator:
    """Return the generator, as the user wrote it, whose angle has this index among all angles."""
    gates = free[bisect.bisect_right(free, index, key=lambda gates: gates.first) - 1]
    return gates.generators[(index - gates.first) % len(gates.generators)]


def _period(generators: Array) -> int:
    """Return the number of gates in a layer, for a segment that may be several layers unrolled."""
    returns = np.flatnonzero(generators == generators[0])[1:].tolist()
    lengths = (length for length in returns if len(generators) % length == 0)
    fitting = (k for k in lengths if np.array_equal(generators[k:], generators[:-k]))
    return next(fitting, len(generators))


def _angle_units(generators: Sequence[Operator]) -> Array:
    """Return 1 / strength for each generator: the natural unit of its angle."""
    return np.array([1 / (_strength(generator) or 1.0) for generator in generators])


def _layer_angles(
    generators: Sequence[Operator],
    layers: int,
    method: str,
    representation: Representation,
    is_loss: bool,
) -> LayerAngles:
    """Return the distribution of the angles for so many layers of these generators.

    `is_loss` says that these layers are the whole circuit, and that its output is to be minimised.
    """
    n = max((generator.n_qubits for generator in generators), default=1)
    zeros = np.zeros(len(generators))
    units = _angle_units(generators)
    if _excite_a_reference(generators, layers):
        return LayerAngles(zeros, zeros, _AT_REFERENCE / math.sqrt(layers) * units)

    graph, energy = _graph_and_energy(generators, n, method, representation, is_loss)
    if graph is not None and (start := _swap_point(graph, generators, layers, energy, units)):
        return start

    # With many angles, a wide start makes the gates independent. With few, it finds local minima.
    dimensions = min(representation.dim, 2**n)
    has_many_angles = 2 * layers * len(generators) >= dimensions
    return LayerAngles(zeros, zeros, (_WIDE if has_many_angles else _NARROW) * units)


def _strength(generator: Operator) -> float:
    """Return the root mean square of the eigenvalues, less any constant.

    It is at least the largest coefficient divided by the number of qubits.
    """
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
    """Whether it mixes pairs of bit strings by real Givens rotations.

    In any encoding of fermions, that takes several strings with the same flips and an odd number
    of Y's.
    """
    terms = generator.by_term
    if len(terms) < 2 or not is_plain(generator):
        return False
    return len({x for x, _, _ in terms}) == 1 and all((x & z).bit_count() % 2 for x, z, _ in terms)


def _graph_and_energy(
    generators: Sequence[Operator],
    n: int,
    method: str,
    representation: Representation,
    is_loss: bool,
) -> tuple[ModeGraph | None, ModeEnergy | None]:
    """Return the graph of the Majorana modes and the energy on them. Either may be None."""
    if method != majorana.METHOD.name:
        return mode_graph(generators, n), None
    block, energy = (quadratic_energy(representation) if is_loss else None) or (0, None)
    blocks, size, _ = representation.start.shape
    position = np.full((blocks, size), -1)
    position[block] = np.arange(size)
    return ModeGraph(size, representation.gates.couplings.renumber(position.ravel())), energy


def _swap_point(
    graph: ModeGraph,
    generators: Sequence[Operator],
    layers: int,
    energy: ModeEnergy | None,
    units: Array,
) -> LayerAngles | None:
    """Return the distribution around the swap point, or None if too few modes would be swapped.

    The gates of a path swap their modes there, and the other gates have the angle zero.

    In a brick pattern every pair of modes then meets once in n layers. So each angle moves the
    state in a direction of its own, and the loss is as well conditioned as it can be.
    """
    paths = find_paths(graph, generators)
    couplings = graph.couplings
    on_path = np.isin(couplings.factor, list(paths.edges))
    swaps = couplings.select(np.flatnonzero(on_path))
    # Gates that swap at no angle may be most of the circuit, and then this is no index to start.
    if 2 * len(np.union1d(swaps.row, swaps.col)) <= len(np.union1d(couplings.row, couplings.col)):
        return None

    total_rates = np.bincount(swaps.factor, abs(swaps.value), len(generators))
    centre = np.zeros(len(generators))
    for gate, edges in paths.edges.items():
        mean_rate = total_rates[gate] / len(edges)
        centre[gate] = math.copysign(
            math.pi / 2 / mean_rate, _leading_coefficient(generators[gate])
        )
    last = centre
    if energy is not None and paths.are_strings:
        last = last_layer(swaps.select(np.argsort(swaps.factor)), centre, layers, energy)

    # The swaps are periodic. Sums have too few angles in a period, so theirs must drift apart.
    repeats = not paths.are_strings and layers > 2 * graph.size
    spread = (_AT_REPEATING_SWAPS if repeats else _AT_SWAPS) / math.sqrt(layers)
    units = np.where(centre != 0, abs(centre) / (math.pi / 4), units)
    return LayerAngles(centre, last, spread * units)


def _leading_coefficient(generator: Operator) -> float:
    """Return the coefficient of the last string in sorted order, which is not the identity."""
    terms = strings(generator)
    return float(terms[max(terms)].real)
