"""The public ways to make a state, with their input checks."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._base.checks import finite_array, whole_number
from .._base.errors import GsimError, warn
from .._base.limits import check_size
from .._operators.terms import MAX_QUBITS
from .base import State, is_state_list, state_list
from .graphs import Graph
from .mixture import Mixture
from .product import Product
from .slater import Slater
from .symmetric import Dicke, Ghz
from .tensor import tensor_product
from .vector import Vector

if TYPE_CHECKING:
    import networkx

#: A norm this close to one is taken as one. It admits input rounded to float32.
_NORM_SLACK = 1e-6
#: The covariance of so many modes takes 800 MB.
_MAX_ORBITAL_LENGTH = 5_000


def state_size(n: object) -> int:
    """Return `n` as a number of qubits, checked before any memory is spent on them."""
    count = whole_number(n, "n", 1)
    check_size(count, MAX_QUBITS, "The state has {} qubits", None)
    return count


def zeros(n: int) -> State:
    """Return the state |0>^n."""
    return Product(np.tile([0.0, 0.0, 1.0], (state_size(n), 1)))


def plus(n: int) -> State:
    """Return the state |+>^n."""
    return Product(np.tile([1.0, 0.0, 0.0], (state_size(n), 1)))


def bits(string: str | Iterable[int]) -> State:
    """Return a computational basis state, such as "0110". Qubit 0 is the first bit."""
    ones = np.frombuffer(bit_string(string).encode(), np.uint8) == ord("1")
    bloch = np.zeros((len(ones), 3))
    bloch[:, 2] = np.where(ones, -1.0, 1.0)
    return Product(bloch)


def bit_string(string: Iterable[str | int]) -> str:
    """Check a sequence of zeros and ones, as characters or numbers, and return it as text."""
    digits = list(itertools.islice(string, MAX_QUBITS + 1)) if np.iterable(string) else []
    check_size(len(digits), MAX_QUBITS, "The bit string has at least {} qubits", None)
    scalars = isinstance(string, str) or all(np.ndim(digit) == 0 for digit in digits)
    if not digits or not scalars or not all(digit in ("0", "1", 0, 1) for digit in digits):
        raise GsimError(
            f'A bit string has only zeros and ones, such as "0110", not {repr(string)[:80]}.'
        )
    return "".join("1" if digit in ("1", 1) else "0" for digit in digits)


def product(bloch_vectors: ArrayLike) -> State:
    """Return the product state with one Bloch vector (x, y, z) for each qubit.

    A vector shorter than one gives a mixed qubit.
    """
    bloch = finite_array(bloch_vectors, "The Bloch vectors")
    if bloch.ndim != 2 or bloch.shape[1] != 3 or not len(bloch):
        raise GsimError(f"The Bloch vectors must have shape (qubits, 3), not {bloch.shape}.")
    state_size(len(bloch))
    lengths = np.linalg.norm(bloch, axis=1, keepdims=True)
    if lengths.max() > 1 + _NORM_SLACK:
        raise GsimError(
            f"The Bloch vector of qubit {lengths.argmax()} has length {lengths.max():.6g}; "
            "scale it to at most 1."
        )
    return Product(bloch / np.maximum(lengths, 1.0))


def ghz(n: int) -> State:
    """Return the GHZ state (|0...0> + |1...1>)/√2."""
    return Ghz(state_size(n))


def dicke(n: int, k: int) -> State:
    """Return the Dicke state, the equal superposition of all bit strings with k ones."""
    n = state_size(n)
    k = whole_number(k, "k")
    if k > n:
        raise GsimError(f"A Dicke state on {n} qubits cannot have {k} ones; lower k.")
    return Dicke(n, k)


def vector(amplitudes: ArrayLike) -> State:
    """Return the state with these 2^n amplitudes. Qubit 0 is the index's most significant bit."""
    array = finite_array(amplitudes, "The amplitudes", complex)
    if array.ndim != 1 or len(array) < 2 or len(array) & (len(array) - 1):
        raise GsimError(
            f"The amplitudes must be a flat array of length 2^n, not of shape {array.shape}."
        )
    norm = np.linalg.norm(array)
    if abs(norm - 1) > _NORM_SLACK:
        raise GsimError(f"The amplitudes have norm {norm:.8g}; divide them by it.")
    return Vector(array / norm)


def mixture(states: Sequence[State], weights: ArrayLike | None = None) -> State:
    """Return a statistical mixture. The weights are probabilities, and equal by default."""
    members = state_list(states)
    if weights is None:
        return Mixture(members, np.full(len(members), 1 / len(members)))
    weights = finite_array(weights, "The weights")
    if weights.shape != (len(members),):
        raise GsimError(f"{len(members)} states need as many weights, not shape {weights.shape}.")
    if weights.min() < 0 or abs(weights.sum() - 1) > _NORM_SLACK:
        raise GsimError(
            "The weights must be non-negative and add up to 1. For any other linear combination, "
            "pass the list of states to gs.expectation and weight its outputs."
        )
    return Mixture(members, weights / weights.sum())


def tensor(states: Sequence[State]) -> State:
    """Return the tensor product, with the first state on the lowest qubits."""
    if not is_state_list(states) or not (states := list(states)):
        raise GsimError("Give the factors as a list of at least one state.")
    factors = [state_list([state])[0] for state in states]
    state_size(sum(factor.n_qubits for factor in factors))
    return tensor_product(factors)


def slater(orbitals: ArrayLike) -> State:
    """Return the Slater determinant of a k × n matrix's orthonormal rows, by Jordan-Wigner."""
    rows = finite_array(orbitals, "The orbitals", complex)
    if rows.ndim != 2 or len(rows) > rows.shape[1] or not rows.shape[1]:
        raise GsimError(
            f"The orbitals must be the rows of a k × n matrix with k <= n, not of shape "
            f"{rows.shape}. If they are its columns, transpose it."
        )
    check_size(rows.shape[1], _MAX_ORBITAL_LENGTH, "The orbitals have {} entries each", None)
    rows = rows if rows.imag.any() else rows.real
    overlaps = rows @ rows.conj().T
    errors = np.abs(overlaps - np.eye(len(rows)))
    if errors.max(initial=0.0) > _NORM_SLACK:
        a, b = np.unravel_index(errors.argmax(), errors.shape)
        raise GsimError(
            f"The orbitals are not orthonormal: rows {a} and {b} have the overlap "
            f"{overlaps[a, b]:.6g}. Orthonormalise them, as numpy.linalg.qr(orbitals.T)[0].T does."
        )
    # Rows that were rounded span the same determinant, once that is normalised.
    return Slater(np.linalg.solve(np.linalg.cholesky(overlaps), rows))


def graph(edges: "Iterable[Iterable[int]] | networkx.Graph", n: int | None = None) -> State:
    """Return the graph state of a list of edges on vertices 0 to n - 1, or of a NetworkX graph.

    NetworkX nodes become qubits in ascending order if they are whole numbers, and otherwise in
    the order that the graph lists them. An edge that is listed twice is one edge.
    """
    n = None if n is None else state_size(n)
    if hasattr(edges, "is_directed"):
        edges, n = _networkx_edges(edges, n)
    array = _edge_array(edges)
    if n is None:
        raise GsimError("Give n, the number of vertices: edges alone do not show isolated ones.")
    n = state_size(n)
    if array.max(initial=0) >= n:
        raise GsimError(
            f"Vertex {array.max()} is outside 0 to {n - 1}; raise n or renumber from 0."
        )
    loops = array[array[:, 0] == array[:, 1]]
    if loops.size:
        raise GsimError(
            f"Vertex {loops[0, 0]} has a self-loop, which has no graph state; remove it."
        )
    return Graph(np.unique(np.sort(array, axis=1), axis=0), n)


def _edge_array(edges: Iterable[Iterable[int]]) -> Array:
    """Check the edges, and return them as integers of shape (edges, 2)."""
    if isinstance(edges, np.ndarray) and edges.dtype.kind == "i" and edges.shape[1:] == (2,):
        whole_number(int(edges.min(initial=0)), "A vertex")
        return edges.astype(np.int64)
    try:
        pairs = [tuple(edge) for edge in edges]
    except TypeError:
        pairs = None
    if pairs is None or any(len(pair) != 2 for pair in pairs):
        raise GsimError("The edges must be pairs of vertices, such as [(0, 1), (1, 2)].")
    vertices = [whole_number(vertex, "A vertex") for pair in pairs for vertex in pair]
    state_size(max(vertices, default=0) + 1)
    return np.array(vertices, np.int64).reshape(-1, 2)


def _networkx_edges(network: "networkx.Graph", n: int | None) -> tuple[list[tuple[int, int]], int]:
    """Return a NetworkX graph's edges between qubit numbers, and the number of qubits."""
    if network.is_directed():
        raise GsimError("A graph state needs an undirected graph; call .to_undirected() first.")
    if any(np.any(weight != 1) for _, _, weight in network.edges(data="weight", default=1)):
        warn(
            "The graph's edge weights are left out, since a graph state has none. Remove them, "
            "or pass list(graph.edges) and n."
        )
    nodes = list(network.nodes)
    if all(isinstance(node, int | np.integer) for node in nodes):
        nodes = sorted(nodes) if n is None else list(range(n))
    wrong_count = n is not None and len(nodes) != n
    if wrong_count or not set(network.nodes) <= set(nodes):
        raise GsimError(
            f"The graph's nodes do not fit the vertices 0 to n - 1 for n = {n}; omit n."
        )
    qubit_of = {node: index for index, node in enumerate(nodes)}
    return [(qubit_of[a], qubit_of[b]) for a, b in network.edges()], len(nodes)
