"""From the command's arguments to a Hamiltonian, a state and a circuit."""

import contextlib
import math
from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import gsim_jax as gs
from gsim_jax._cli import limits
from gsim_jax._functions.expectation import Expectation
from gsim_jax._preprocess import (
    gates_of,
    hermitian,
    naming,
    qubit_count,
    read_generators,
    weight_leak,
)

_DEFAULT_QUBITS = 20
#: The default depth gives at most this many angles.
_DEFAULT_ANGLES = 200_000
#: The methods that find their size only by growing a basis.
_GROWING = ("auto", "strings", "cycles")


class Inputs(NamedTuple):
    hamiltonian: gs.Operator
    state: gs.states.State
    #: The start as a bit string, if it is one.
    bits: str | None
    generators: list[gs.Operator]


class Ansatz(NamedTuple):
    name: str
    circuit: gs.Circuit
    energy: Expectation
    #: The Hamming weight that it keeps, if it keeps one.
    weight: int | None


def read_inputs(args: Namespace) -> Inputs:
    bits = _given_bits(args)
    n = args.qubits if bits is None else len(bits)
    limits.check_qubits(n or 1, is_chain=args.file is None)
    if args.file is None:
        n = n or _DEFAULT_QUBITS
        hamiltonian = _ising_chain(n)
    else:
        hamiltonian = gs.read_operator(args.file)
        with naming(args.file):
            hamiltonian = hermitian(hamiltonian, "Hamiltonian")
    if args.generators is None:
        generators = gates_of(hamiltonian)
    else:
        generators = read_generators(args.generators)
    n = qubit_count([hamiltonian, *generators], n)
    if args.state == "zeros":
        return Inputs(hamiltonian, gs.states.zeros(n), "0" * n, generators)
    state = gs.states.plus(n) if bits is None else gs.states.bits(bits)
    return Inputs(hamiltonian, state, bits, generators)


def make_ansatz(args: Namespace, inputs: Inputs) -> Ansatz:
    """UCCSD where the Hamiltonian keeps the start's weight and it fits, or else the generators."""
    hamiltonian, state, bits, generators = inputs
    n = state.n_qubits
    weight = None if bits is None or weight_leak(hamiltonian) else bits.count("1")

    def ansatz(name: str, circuit: gs.Circuit, weight: int | None) -> Ansatz:
        return Ansatz(name, circuit, energy_function(args, inputs, name, circuit), weight)

    max_dim = limits.known_size_limit(args.max_dim)
    if args.generators is None and bits and weight and limits.uccsd_fits(n, weight, max_dim):
        circuit = _layered(gs.uccsd(bits).generators, args.layers or 1)
        with contextlib.suppress(gs.TooLargeError):
            return ansatz("uccsd", circuit, weight)
    circuit = _layered(generators, args.layers or _default_layers(generators, n))
    name = "terms" if args.generators is None else "generators"
    keeps_weight = weight is not None and not any(map(weight_leak, generators))
    return ansatz(name, circuit, weight if keeps_weight else None)


def energy_function(args: Namespace, inputs: Inputs, name: str, circuit: gs.Circuit) -> Expectation:
    """The energy after the circuit of the ansatz with this name."""
    grows = args.method in _GROWING and (name, args.method) != ("uccsd", "auto")
    limit = limits.growth_limit if grows else limits.known_size_limit
    return gs.expectation(
        circuit, inputs.state, inputs.hamiltonian, method=args.method, max_dim=limit(args.max_dim)
    )


def _given_bits(args: Namespace) -> str | None:
    """The bit string in --state, or None if that names a state."""
    if args.state in ("plus", "zeros"):
        return None
    bits = args.state
    if not bits or set(bits) - {"0", "1"}:
        raise gs.GsimError(
            f"--state must be plus, zeros or a bit string such as 1100, not {bits!r}."
        )
    if args.qubits not in (None, len(bits)):
        raise gs.GsimError(
            f"--state has {len(bits)} bits but --qubits is {args.qubits}; make them agree."
        )
    return bits


def _ising_chain(n: int) -> gs.Operator:
    """ΣZZ - ΣX, with open ends."""
    fields = gs.cycle("X", n)
    bonds = gs.cycle("ZZ", n, periodic=False) if n > 1 else 0
    return -fields + bonds


def _layered(gates: Sequence[gs.Operator], layers: int) -> gs.Circuit:
    limits.check_angles(layers, len(gates))
    return gs.Circuit(gates, layers)


def _default_layers(generators: list[gs.Operator], n: int) -> int:
    """Twice as many angles as the algebra, or the space of states, has dimensions."""
    try:
        dim = gs.lie_closure(
            generators, n_qubits=n, max_dim=_DEFAULT_ANGLES // 2, progress=False
        ).dim
    except gs.GsimError:
        dim = _DEFAULT_ANGLES // 2
    angles = 2 * min(dim, 2 ** (n + 1))
    gates = max(len(generators), 1)
    return max(math.ceil(angles / gates), 1)
