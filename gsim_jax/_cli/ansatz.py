"""Build the Hamiltonian, the start state and the ansatz that the command's arguments ask for."""

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import gsim_jax as gs
from gsim_jax._cli import limits
from gsim_jax._cli.start import StartState, chosen_start, given_qubits, given_start
from gsim_jax._functions.expectation import Expectation
from gsim_jax._preprocess import paulis, starts, tools

_DEFAULT_QUBITS = 20
#: The default depth gives at most this many angles, unless swaps need more.
_DEFAULT_ANGLES = 200_000
_MOST_UCCSD_LAYERS = 3
#: The methods that find their size only by growing a basis.
_GROWING = ("auto", "strings", "cycles")


class Inputs(NamedTuple):
    """The Hamiltonian, the generators of one layer, and the number of qubits."""

    hamiltonian: gs.Operator
    generators: list[gs.Operator]
    n: int


class AnsatzCircuit(NamedTuple):
    """A circuit to train, before any method is set up for it."""

    #: "uccsd", "terms" or "generators".
    name: str
    circuit: gs.Circuit
    #: The Hamming weight that it keeps, if it keeps one.
    weight: int | None


class Ansatz(NamedTuple):
    """An `AnsatzCircuit` with its start state, and the energy as a function of its angles."""

    name: str
    start: StartState
    circuit: gs.Circuit
    energy: Expectation
    #: The Hamming weight that it keeps, if it keeps one.
    weight: int | None


def read_inputs(args: Namespace) -> Inputs:
    """Read the files that the arguments name. With no FILE, the Hamiltonian is the Ising chain."""
    n = given_qubits(args)
    limits.check_qubits(n or 1, is_chain=args.file is None)
    if args.file is None:
        n = n or _DEFAULT_QUBITS
        hamiltonian = _ising_chain(n)
    else:
        hamiltonian = gs.read_operator(args.file)
        with tools.naming(args.file):
            hamiltonian = paulis.hermitian(hamiltonian, "Hamiltonian")
    if args.generators is None:
        generators = paulis.gates_of(hamiltonian)
    else:
        generators = paulis.read_generators(args.generators)
    return Inputs(hamiltonian, generators, paulis.qubit_count([hamiltonian, *generators], n))


def make_start(args: Namespace, inputs: Inputs) -> StartState:
    """Return the state that --state names, or with "auto" one that can reach the ground state."""
    if args.state != "auto":
        return given_start(args.state, inputs.n)
    hamiltonian, generators, n = inputs
    are_terms = args.generators is None or _rotate_all_modes(generators, hamiltonian)
    return chosen_start(hamiltonian, generators, n, are_terms)


def _rotate_all_modes(generators: list[gs.Operator], hamiltonian: gs.Operator) -> bool:
    """Whether the gates are those of the default ansatz, up to their order and their scale."""
    given = [paulis.gates_of(generator) for generator in generators]
    if any(len(terms) != 1 for terms in given):
        return False
    return {terms[0] for terms in given} == {
        *paulis.gates_of(hamiltonian),
        *starts.missing_fields(hamiltonian),
    }


def make_ansatz(args: Namespace, inputs: Inputs, start: StartState, tuned: bool = True) -> Ansatz:
    """Return the ansatz of `try_ansatzes` with its energy function, or raise its error."""
    chosen, energy = try_ansatzes(args, inputs, start, tuned)
    if isinstance(energy, gs.GsimError):
        raise energy
    return Ansatz(chosen.name, start, chosen.circuit, energy, chosen.weight)


def try_ansatzes(
    args: Namespace, inputs: Inputs, start: StartState, tuned: bool = True
) -> tuple[AnsatzCircuit, Expectation | gs.GsimError]:
    """Choose a circuit, and return it with its energy function or the reason why it has none.

    The circuit is UCCSD if the Hamiltonian conserves the start's Hamming weight and UCCSD is not
    too large. Otherwise it is layers of the generators. Unless it is `tuned`, it has the order of
    gates and the depth that the first release gave it.
    """
    hamiltonian = inputs.hamiltonian
    bits = None if start.for_fermions else start.bits
    weight = None if bits is None or paulis.weight_leak(hamiltonian) else bits.count("1")

    def energy_or_error(ansatz: AnsatzCircuit) -> Expectation | gs.GsimError:
        try:
            return energy_function(args, hamiltonian, start, ansatz.name, ansatz.circuit)
        except gs.GsimError as error:
            return error.with_traceback(None)  # which would keep the set-up's arrays alive

    n, max_dim = inputs.n, limits.known_size_limit(args.max_dim)
    if args.generators is None and bits and weight and limits.uccsd_fits(n, weight, max_dim):
        excitations = gs.uccsd(bits).generators
        depth = _uccsd_layers(len(excitations), math.comb(n, weight)) if tuned else 1
        uccsd = AnsatzCircuit("uccsd", _layered(excitations, args.layers or depth), weight)
        energy = energy_or_error(uccsd)
        if not isinstance(energy, gs.TooLargeError):
            return uccsd, energy
    ansatz = _generator_ansatz(args, inputs, weight, tuned)
    return ansatz, energy_or_error(ansatz)


def _generator_ansatz(
    args: Namespace, inputs: Inputs, weight: int | None, tuned: bool
) -> AnsatzCircuit:
    """Return layers of the generators. `weight` is the start's, if the Hamiltonian conserves it."""
    hamiltonian, generators, n = inputs
    if tuned and args.generators is None:
        generators = starts.brick_order(generators + starts.missing_fields(hamiltonian), n)
    layers = args.layers
    if layers is None and tuned:
        layers = _swap_layers(generators, n)
    circuit = _layered(generators, layers or _default_layers(generators, n))
    name = "terms" if args.generators is None else "generators"
    keeps_weight = weight is not None and not any(map(paulis.weight_leak, generators))
    return AnsatzCircuit(name, circuit, weight if keeps_weight else None)


def energy_function(
    args: Namespace, hamiltonian: gs.Operator, start: StartState, name: str, circuit: gs.Circuit
) -> Expectation:
    """Set up the energy after `circuit`, as a function of its angles. `name` is the ansatz's."""
    grows = args.method in _GROWING and (name, args.method) != ("uccsd", "auto")
    limit = limits.growth_limit if grows else limits.known_size_limit
    return gs.expectation(
        circuit, start.state, hamiltonian, method=args.method, max_dim=limit(args.max_dim)
    )


def _ising_chain(n: int) -> gs.Operator:
    """Return ΣZZ - ΣX on n qubits, with open ends."""
    fields = gs.cycle("X", n)
    bonds = gs.cycle("ZZ", n, periodic=False) if n > 1 else 0
    return -fields + bonds


def _layered(gates: Sequence[gs.Operator], layers: int) -> gs.Circuit:
    limits.check_angles(layers, len(gates))
    return gs.Circuit(gates, layers)


def _uccsd_layers(gates: int, states: int) -> int:
    """Return a depth with an angle for each free amplitude if a few layers do, and otherwise 1."""
    layers = math.ceil((states - 1) / gates)
    return layers if layers <= _MOST_UCCSD_LAYERS else 1


def _swap_layers(generators: list[gs.Operator], n: int) -> int | None:
    """Return the depth in which the gates can swap all modes past each other.

    It is None if the gates have no such depth, or if it would have too many angles.
    """
    depth = starts.swap_depth(generators, n)
    return depth if depth and limits.angles_fit(depth, len(generators)) else None


def _default_layers(generators: list[gs.Operator], n: int) -> int:
    """Return a depth with twice as many angles as the algebra or the state space has dimensions."""
    try:
        dim = gs.lie_closure(
            generators, n_qubits=n, max_dim=_DEFAULT_ANGLES // 2, progress=False
        ).dim
    except gs.GsimError:
        dim = _DEFAULT_ANGLES // 2
    angles = 2 * min(dim, 2 ** (n + 1))
    gates = max(len(generators), 1)
    return max(math.ceil(angles / gates), 1)
