"""From the command's arguments to a Hamiltonian, a state and a circuit."""

import contextlib
import math
from argparse import Namespace
from typing import NamedTuple

import gsim_jax as gs
from gsim_jax._functions import Expectation
from preprocess._datafiles import gates_of, read_generators
from preprocess._files import naming
from preprocess._operators.operator import qubit_count
from preprocess._operators.reading import hermitian
from preprocess._problem import weight_leak
from preprocess._representation import ENTRIES_PER_DIM

_DEFAULT_QUBITS = 20
#: The default depth gives at most this many angles.
_MAX_ANGLES = 200_000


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
    given = None if args.state in ("plus", "zeros") else args.state
    if given is not None and (not given or set(given) - {"0", "1"}):
        raise gs.GsimError(
            f"--state must be plus, zeros or a bit string such as 1100, not {given!r}."
        )
    n = args.qubits or (len(given) if given else None)
    if given and n != len(given):
        raise gs.GsimError(f"--state has {len(given)} bits but --qubits is {n}; make them agree.")
    if args.file is None:
        n = n or _DEFAULT_QUBITS
        fields = gs.cycle("X", n)
        hamiltonian = -fields + (gs.cycle("ZZ", n, periodic=False) if n > 1 else 0)
    else:
        hamiltonian = gs.read_operator(args.file)
        with naming(args.file):
            hamiltonian = hermitian(hamiltonian, "Hamiltonian")
    generators = (
        gates_of(hamiltonian) if args.generators is None else read_generators(args.generators)
    )
    n = qubit_count([hamiltonian, *generators], n)
    bits = "0" * n if args.state == "zeros" else given
    return Inputs(
        hamiltonian, gs.states.plus(n) if bits is None else gs.states.bits(bits), bits, generators
    )


def make_ansatz(args: Namespace, inputs: Inputs) -> Ansatz:
    hamiltonian, state, bits, generators = inputs
    n, weight = (
        state.n_qubits,
        None if bits is None or weight_leak(hamiltonian) else bits.count("1"),
    )

    def ansatz(name: str, circuit: gs.Circuit, weight: int | None) -> Ansatz:
        energy = gs.expectation(
            circuit, state, hamiltonian, method=args.method, max_dim=args.max_dim
        )
        return Ansatz(name, circuit, energy, weight)

    if (
        args.generators is None
        and bits
        and weight is not None
        and _uccsd_fits(n, weight, args.max_dim)
    ):
        with contextlib.suppress(gs.TooLargeError):
            return ansatz("uccsd", gs.uccsd(bits, args.layers or 1), weight)
    circuit = gs.Circuit(generators, args.layers or _default_layers(generators, n))
    name = "terms" if args.generators is None else "generators"
    return ansatz(
        name, circuit, None if weight is None or any(map(weight_leak, generators)) else weight
    )


def _uccsd_fits(n: int, k: int, max_dim: int) -> bool:
    if not 0 < k < n:
        return False
    doubles = math.comb(k, 2) * math.comb(n - k, 2)
    planes = doubles and doubles * math.comb(n - 4, k - 2)
    return math.comb(n, k) <= max_dim and 4 * planes <= ENTRIES_PER_DIM * max_dim


def _default_layers(generators: list[gs.Operator], n: int) -> int:
    """Twice as many angles as the algebra, or the space of states, has dimensions."""
    try:
        dim = gs.lie_closure(generators, n_qubits=n, max_dim=_MAX_ANGLES // 2, progress=False).dim
    except gs.GsimError:
        dim = _MAX_ANGLES // 2
    return max(math.ceil(2 * min(dim, 2 ** (n + 1)) / max(len(generators), 1)), 1)
