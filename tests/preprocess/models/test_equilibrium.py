"""Ground energies, ground states and thermal states against dense matrices, on every route."""

import numpy as np
import pytest

import gsim_jax as gs
from preprocess._base.packed import pack
from preprocess._models import equilibrium, ground, levels, sectors
from tests import dense

N = 6
pytestmark = pytest.mark.filterwarnings("ignore:The lowest level is degenerate")


def zs(qubits):
    return gs.pauli(" ".join(f"Z{qubit}" for qubit in qubits) or "1")


def hop(i, j):
    return gs.exchange(i, j, R=1)


def hopping_model(rng):
    """Chains and rings in any order, and spectators, whose parities multiply some of the terms."""
    order = rng.permutation(N).tolist()
    chains = [[order], [order[:5], order[5:]], [order[:3], order[3:]], [order[:4], [order[4]]]]
    chains = chains[rng.integers(4)]
    terms = []
    for chain in chains:
        bonds = list(zip(chain, chain[1:] + chain[:1] * (len(chain) > 2 and rng.random() < 0.5)))
        terms += [hop(*bond) + rng.integers(2) * gs.rbs(*bond) for bond in bonds]
        terms += [gs.pauli(f"{rng.choice(list('ZN'))}{qubit}") for qubit in chain * 2]
    terms = [
        term @ zs(q for chain in chains if rng.random() < 0.1 for q in chain) for term in terms
    ]
    return dense.total([*terms, "1"], rng.normal(size=len(terms) + 1)) + 0 * zs([N - 1])


def any_model(rng):
    """Strings with projectors, fields, collective terms, or an Ising ring with a spectator."""

    def word(letters, length):
        qubits = rng.choice(N - 1, rng.integers(1, length + 1), replace=False)
        return " ".join(f"{rng.choice(list(letters))}{qubit}" for qubit in qubits)

    counts = rng.multinomial(2, [1 / 3] * 3, 2).tolist()
    terms = [
        [word("XYZN", 3) for _ in range(8)],
        [word("ZN", 3) for _ in range(8)],
        [word("XYZN", 1) for _ in range(8)],
        [*(gs.orbit(*own, N) for own in counts), sum(gs.pauli(f"N{q}") for q in range(N))],
        [*sum(dense.ising(N - 1, periodic=True), []), f"X0 N{N - 1}"],
    ][rng.integers(5)]
    terms += [terms[0], "1"]
    return dense.total(terms, rng.normal(size=len(terms))) + 0 * zs([N - 1])


@pytest.fixture(params=["small", "orbitals", "sectors", "lanczos", "huge"])
def route(request, monkeypatch):
    """Lower each threshold in turn, so that six qubits lie past it."""
    changes = {
        "small": [],
        "orbitals": [(module, "is_large", lambda *_: True) for module in (equilibrium, ground)],
        "sectors": [(sectors, "MAX_STATES", 40), (sectors, "_TOGETHER", 4)],
        "lanczos": [(levels, "MAX_DENSE", 50), (ground, "MAX_DENSE", 50)],
        "huge": [(ground, "HUGE", 0.1), (equilibrium, "_MAX_SYMMETRIC_QUBITS", 0)],
    }
    for change in changes[request.param]:
        monkeypatch.setattr(*change)
    return request.param


def assert_is_state(state, probabilities, vectors, hamiltonian):
    """On the Hamiltonian's strings, each Z, and the parity."""
    strings = [next(iter(term.by_term))[:2] for _, term in hamiltonian.terms() if term.by_term]
    strings += [(0, 1 << qubit) for qubit in range(N)] + [(0, 2**N - 1), (3, 0)]
    rho = (vectors * probabilities / probabilities.sum()) @ vectors.conj().T
    matrices = (dense.matrix(gs.Operator({(x, z, 0): 1.0}), N) for x, z in strings)
    wanted = [np.trace(matrix @ rho).real for matrix in matrices]
    np.testing.assert_allclose(state.expect(pack(strings, N)), wanted, atol=1e-8)


def test_hopping_at_a_weight_matches_the_sector(route):
    for seed in range(40 if route == "orbitals" else 6):
        rng = np.random.default_rng(seed)
        hamiltonian, weight = hopping_model(rng), int(rng.integers(N + 1))
        inside = dense.sector(N, weight)
        energies, vectors = np.linalg.eigh(dense.matrix(hamiltonian, N)[inside])
        assert gs.ground_energy(hamiltonian, weight=weight) == pytest.approx(energies[0], abs=1e-10)
        vectors = np.eye(2**N)[:, inside[0].ravel()] @ vectors
        lowest = 1.0 * (energies < energies[0] + 1e-9)
        assert_is_state(gs.states.ground(hamiltonian, weight), lowest, vectors, hamiltonian)


def test_energies_and_states_match_the_matrix(route):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        hamiltonian = hopping_model(rng) if seed % 5 == 0 else any_model(rng)
        if route == "sectors" and hamiltonian.by_orbit:
            continue  # it has no spectator, and may join all bit strings
        energies, vectors = np.linalg.eigh(dense.matrix(hamiltonian, N))
        excess = energies - energies[0]
        assert gs.ground_energy(hamiltonian) == pytest.approx(energies[0], abs=1e-10)
        assert_is_state(gs.states.ground(hamiltonian), 1.0 * (excess < 1e-9), vectors, hamiltonian)
        state = gs.states.thermal(hamiltonian, 0.7)
        assert_is_state(state, np.exp(-0.7 * excess), vectors, hamiltonian)


@pytest.mark.parametrize("coupling, weight", [(0.7, 8), (30.0, 8), (0.7, 12)])
def test_a_spectator_sets_a_sign_in_a_long_chain(coupling, weight):
    chain = sum(hop(i, i + 1) for i in range(18))
    hamiltonian = chain + coupling * zs([0, 19]) + "0.2 Z0"
    options = []
    for spectator in (0, 1):
        field = 0.2 + coupling * (1 - 2 * spectator)
        one_particle = np.eye(19, k=1) + np.eye(19, k=-1) - 2 * field * np.diag(np.eye(19)[0])
        options.append(field + np.linalg.eigvalsh(one_particle)[: weight - spectator].sum())
    assert gs.ground_energy(hamiltonian, weight=weight) == pytest.approx(min(options), abs=1e-11)
    state = gs.states.ground(hamiltonian, weight)
    values, terms = zip(*hamiltonian.terms())
    means = state.expect(pack([next(iter(term.by_term))[:2] for term in terms], 20))
    assert means @ values == pytest.approx(min(options), abs=1e-10)
    assert state.hamming_weights() == {weight}


def test_two_equally_low_fillings_are_refused_as_a_state():
    hamiltonian = sum(hop(i, i + 1) for i in range(21) if i != 10)
    wanted = -2 * np.cos(np.pi * np.array([1, 1, 2, 2, 3, 3, 4, 4, 5]) / 12).sum()
    assert gs.ground_energy(hamiltonian, weight=9) == pytest.approx(wanted)
    with pytest.raises(gs.GsimError, match="not unique"):
        gs.states.ground(hamiltonian, 9)


@pytest.mark.parametrize("text", ["0.5 Z0 + N0", "0.5 Z0 X1 + N0 X1 - 0.5 X1"])
def test_a_constant_that_hides_in_projectors_gives_the_even_mixture(text):
    state = gs.states.ground(text)
    assert not state.is_pure
    assert not state.expect(pack([(0, 1), (1, 0)], state.n_qubits)).any()


def test_projectors_as_fields_work_at_any_size():
    n = 6000
    state = gs.states.thermal(gs.Operator({(0, 0, 1 << qubit): 2.0 for qubit in range(n)}), 0.3)
    assert state.expect(pack([(0, 1 << (n - 1))], n))[0] == pytest.approx(np.tanh(0.3))
