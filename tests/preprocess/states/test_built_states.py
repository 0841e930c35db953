"""Tensor, stabiliser, Slater, ground and thermal states against dense matrices and closed forms."""

import functools
import itertools
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from preprocess._base.packed import pack
from preprocess._states.coupling import vector_blocks
from tests import dense
from tests.gsim_jax import questions

seeds = st.integers(0, 2**32 - 1)


@functools.cache
def all_strings(n):
    masks = list(itertools.product(range(2**n), repeat=2))
    words = [["IXZY"[(x >> q & 1) + 2 * (z >> q & 1)] for q in range(n)] for x, z in masks]
    matrices = np.array([dense.kron(dense.LETTERS[letter] for letter in word) for word in words])
    counts = [tuple(word.count(letter) for letter in "XYZ") for word in words]
    return pack(masks, n), matrices, counts


def assert_is(state, rho):
    """Every answer that a method may ask of the state."""
    n = state.n_qubits
    packed, matrices, counts = all_strings(n)
    means = np.einsum("kij,ji->k", matrices, rho).real
    np.testing.assert_allclose(state.expect(packed), means, atol=1e-11)
    assert state.expect(packed[:0]).shape == (0,)
    bits = np.array(list(itertools.product((0, 1), repeat=n)), np.uint8)
    assert set(bits.sum(1)[np.diag(rho).real > 1e-12]) <= state.hamming_weights()
    for rows in (np.arange(2**n), np.flatnonzero(bits.sum(1) == n // 2)):
        vectors, weights = state.ensemble(bits[rows])
        block = rho[np.ix_(rows, rows)]
        np.testing.assert_allclose((vectors * weights) @ vectors.conj().T, block, atol=1e-11)
    assert state.is_pure <= (np.trace(rho @ rho).real > 1 - 1e-9)
    labels = sorted(set(counts), key=lambda label: (sum(label), label))
    by_orbit = [means[[c == label for c in counts]].mean() for label in labels]
    np.testing.assert_allclose(state.orbit_means(), by_orbit, atol=1e-11)
    weights, vectors = np.linalg.eigh(rho)
    for spin, block in state.spin_blocks().items():
        wanted = sum(p * vector_blocks(v.astype(complex))[spin] for p, v in zip(weights, vectors.T))
        np.testing.assert_allclose(block, wanted, atol=1e-11)
    assert sum(np.trace(block) for block in state.spin_blocks().values()) == pytest.approx(1)


@given(seeds)
def test_tensor_products(seed):
    rng = np.random.default_rng(seed)
    sizes = [[2, 2], [1, 3], [1, 2, 1]][seed % 3]
    factors = [dense.random_state(rng.choice(dense.KINDS), n, rng) for n in sizes]
    states, matrices = zip(*factors)
    assert_is(gs.states.tensor(states), dense.kron(matrices))


def random_string(n, rng):
    return "".join(rng.choice(list("IXYZ"), n))


@given(seeds, st.integers(1, 4), st.integers(0, 30))
def test_stabiliser_states(seed, n, tries):
    rng = np.random.default_rng(seed)
    projector = np.eye(2**n)
    strings = []
    for _ in range(tries):
        string = float(rng.choice([-1, 1])) * gs.pauli(random_string(n, rng))
        matrix = dense.matrix(string, n)
        smaller = projector @ (np.eye(2**n) + matrix) / 2
        if np.allclose(matrix @ projector, projector @ matrix) and smaller.any():
            projector = smaller
            strings.append(string)
    assert_is(gs.states.stabilizer(strings, n), projector / np.trace(projector))


@pytest.mark.parametrize(
    "strings", [["-XXX", "ZZI", "IZZ"], ["-XX", "-ZZ"], ["YYYY", "XXII", "IXXI", "IIXX"], ["ZZZ"]]
)
def test_symmetric_stabiliser_states(strings):
    n = len(strings[0].lstrip("-"))
    projector = functools.reduce(np.matmul, (np.eye(2**n) + dense.matrix(s, n) for s in strings))
    state = gs.states.stabilizer(strings)
    assert state.is_symmetric
    assert_is(state, projector / np.trace(projector))


def random_orbitals(k, n, rng):
    return np.linalg.qr(rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)))[0][:k]


@pytest.mark.parametrize("k", range(5))
def test_slater_determinants_match_openfermion(k):
    import openfermion as of

    orbitals = random_orbitals(k, 4, np.random.default_rng(k))
    vector = np.eye(16)[0]
    for row in orbitals[::-1]:
        creation = sum(
            (of.FermionOperator(f"{j}^", c) for j, c in enumerate(row)), start=of.FermionOperator()
        )
        vector = of.get_sparse_operator(creation, 4) @ vector
    state = gs.states.slater(orbitals)
    assert_is(state, dense.pure(vector))
    f = gs.amplitudes(gs.Circuit([]), state)
    np.testing.assert_allclose(
        f(np.zeros((1, 0))), vector[[int(b, 2) for b in f.labels]], atol=1e-12
    )


def along(letters, n, periodic=False):
    sites = range(n if periodic else n - len(letters) + 1)
    return [" ".join(f"{p}{(i + k) % n}" for k, p in enumerate(letters)) for i in sites]


MODELS = {
    "fields": along("X", 4) + along("Z", 3),
    "chain": along("X", 4) + along("ZZ", 4),
    "odd chain": along("X", 4) + along("ZZ", 4) + ["Z0"],
    "ring": along("X", 4) + along("ZZ", 4, True),
    "odd ring": along("X", 3) + along("ZZ", 3, True),
    "broken ring": ["X1"] + along("ZZ", 4, True),
    "classical ring": along("ZZ", 3, True),
    "xy": along("XX", 4) + along("YY", 4),
    "xy ring": along("XX", 4, True) + along("YY", 4, True) + along("Z", 4),
    "cluster": along("ZXZ", 4, True) + along("X", 4),
    "heisenberg": along("XX", 4) + along("YY", 4) + along("ZZ", 4),
    "collective": [f"Z{a} Z{b}" for a, b in itertools.combinations(range(4), 2)] + along("Y", 4),
    "classical collective": [f"Z{a} Z{b}" for a, b in itertools.combinations(range(4), 2)],
    "generic": ["X0 Y1", "Y1 Z2 X3", "Z0", "X1", "Z1 Z3", "Y2", "Z0 X2"],
}


@pytest.mark.slow(but="ring-equal")
@pytest.mark.parametrize("couplings", ["equal", "negative", "random"])
@pytest.mark.parametrize("model", MODELS)
def test_ground_and_thermal_states(model, couplings):
    terms = MODELS[model]
    random = np.random.default_rng(len(model)).normal(size=len(terms))
    values = {"equal": np.ones(len(terms)), "negative": -np.ones(len(terms)), "random": random}
    hamiltonian = dense.total(terms, values[couplings]) + 0.3
    matrix = dense.matrix(hamiltonian, hamiltonian.n_qubits)
    for beta in (0.0, 0.7, -0.4):
        rho = scipy.linalg.expm(-beta * matrix)
        assert_is(gs.states.thermal(hamiltonian, beta), rho / np.trace(rho))

    energies, vectors = np.linalg.eigh(matrix)
    lowest = vectors[:, energies < energies[0] + 1e-10]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        state = gs.states.ground(hamiltonian)
    assert ["degenerate" in str(w.message) for w in caught] == [True] * (lowest.shape[1] > 1)
    assert_is(pickle.loads(pickle.dumps(state)), lowest @ lowest.conj().T / lowest.shape[1])


def at_rest(state, observable, **options):
    return gs.expectation(gs.Circuit([]), state, observable, **options)(np.zeros((1, 0)))


def test_a_ground_state_at_one_weight():
    hamiltonian = dense.total(MODELS["heisenberg"]) + "0.3 Z0"
    block = dense.sector(4, 1)
    rho = np.zeros((16, 16), complex)
    rho[block] = dense.pure(np.linalg.eigh(dense.matrix(hamiltonian, 4)[block])[1][:, 0])
    assert_is(gs.states.ground(hamiltonian, weight=1), rho)


def test_iteration_finds_a_whole_degenerate_level():
    # Kramers: on an odd number of spins, every level of two-body couplings is a doublet.
    terms = along("XX", 11) + along("YY", 11) + along("ZZ", 11) + along("XZ", 11)
    hamiltonian = dense.total(terms, np.random.default_rng(0).uniform(0.5, 1, len(terms)))
    with pytest.warns(UserWarning, match="degenerate"):
        state = gs.states.ground(hamiltonian)
    energy, spin = at_rest(state, [hamiltonian, "X0 + Y0 + Z0"])
    assert energy == pytest.approx(gs.ground_energy(hamiltonian), rel=1e-12)
    assert spin == pytest.approx(0, abs=1e-10)


def test_a_cold_frustrated_ring_keeps_its_digits_or_is_refused():
    def ring(n):
        return dense.total(along("ZZ", n, True)) + 0.2 * dense.total(along("X", n))

    energy = at_rest(gs.states.thermal(ring(5), 200.0), ring(5))
    levels = np.linalg.eigvalsh(dense.matrix(ring(5), 5))
    assert energy == pytest.approx(scipy.special.softmax(-200 * levels) @ levels, abs=1e-12)
    with pytest.raises(gs.TooLargeError, match="Lower beta"):
        gs.states.thermal(ring(31), 200.0)


@pytest.mark.slow(but="1.3")
@pytest.mark.parametrize("beta", [None, 1.3])
def test_a_quench_on_a_ring_of_200_spins_follows_its_closed_form(beta):
    # In the paramagnet, the ring's sums over momenta are their integrals to rounding.
    n, before, after, time = 200, 2.0, 0.5, 1.7
    fields, bonds = map(dense.total, dense.ising(n, periodic=True))
    start = -bonds - before * fields
    state = gs.states.ground(start) if beta is None else gs.states.thermal(start, beta)
    f = gs.expectation(gs.Circuit([-bonds - after * fields]), state, "X7")
    k = np.pi * (2 * np.arange(n) + 1) / n
    old, new = (g - np.exp(1j * k) for g in (before, after))
    turn = np.angle(old / new)
    x = np.cos(np.angle(new)) * np.cos(turn)
    x -= np.sin(np.angle(new)) * np.sin(turn) * np.cos(4 * abs(new) * time)
    wanted = np.mean(x * (1 if beta is None else np.tanh(beta * abs(old))))
    assert f.method == "majorana" and f(np.array([[time]])) == pytest.approx(wanted, abs=1e-11)


def test_a_slater_determinant_on_100_modes_hops_and_obeys_wick():
    n = 100
    orbitals = random_orbitals(40, n, np.random.default_rng(0))
    hopping = dense.total(along("XX", n) + along("YY", n)) / 2
    circuit = gs.Circuit([hopping, "Z0"])
    f = gs.expectation(circuit, gs.states.slater(orbitals), ["N3", "N3 N60"])
    moved = orbitals @ scipy.linalg.expm(-2j * (np.eye(n, k=1) + np.eye(n, k=-1)))
    c = moved.conj().T @ moved
    wanted = [c[3, 3], c[3, 3] * c[60, 60] - abs(c[3, 60]) ** 2]
    assert f.method == "majorana"
    np.testing.assert_allclose(f(np.array([[2.0, 0.3]])), wanted, atol=1e-12)


def test_a_collective_thermal_state_of_100_spins():
    n, beta = 100, 0.8
    energies = -((n - 2 * np.arange(n + 1)) ** 2) / n
    weights = scipy.special.binom(n, np.arange(n + 1)) * np.exp(-beta * energies)
    total_z = n * gs.orbit(0, 0, 1, n)
    hamiltonian = -(total_z @ total_z) / n
    f = gs.expectation(gs.Circuit([total_z]), gs.states.thermal(hamiltonian, beta), hamiltonian)
    assert f(np.ones((1, 1))) == pytest.approx(weights @ energies / weights.sum(), rel=1e-12)


def honeycomb(side):
    """The bonds of each letter and the plaquettes of Kitaev's model on a torus."""

    def a(i, j):
        return 2 * (i % side * side + j % side)

    cells = list(itertools.product(range(side), repeat=2))
    ends = {"Z": (0, 0), "X": (1, 0), "Y": (0, 1)}

    def bond(letter, i, j):
        di, dj = ends[letter]
        return gs.pauli(f"{letter}{a(i, j) + 1} {letter}{a(i + di, j + dj)}")

    def plaquette(i, j):
        around = [("X", i, j), ("Z", i + 1, j), ("Y", i + 1, j)]
        around += [("X", i, j + 1), ("Z", i, j + 1), ("Y", i, j)]
        product = functools.reduce(lambda x, y: x @ y, (bond(*each) for each in around))
        return product.terms()[0][1]

    bonds = {letter: [bond(letter, *cell) for cell in cells] for letter in ends}
    return bonds, [plaquette(*cell) for cell in cells]


@pytest.mark.parametrize("side", [2, 10])
def test_the_honeycomb_in_a_fixed_flux_sector(side):
    bonds, plaquettes = honeycomb(side)
    state = gs.states.stabilizer(plaquettes + bonds["Z"])
    circuit = gs.Circuit([sum(bonds[letter]) for letter in "XYZ"], 2)
    f = gs.expectation(circuit, state, bonds["Z"][0], method="majorana")
    theta = dense.angles(circuit.shape)
    if side == 2:
        factors = (np.eye(256) + dense.matrix(s, 8) for s in plaquettes + bonds["Z"])
        rho = functools.reduce(np.matmul, factors)
        wanted, _ = dense.value_and_grad(
            circuit.generators, theta, rho / np.trace(rho), bonds["Z"][0]
        )
    else:  # with no flux, each momentum is a spin that the three kinds of bond turn
        k1, k2 = np.meshgrid(*[2 * np.pi * np.arange(side) / side] * 2)
        spin = np.stack([np.ones_like(k1), 0 * k1, 0 * k1], axis=-1).reshape(-1, 3)
        for angle, k in zip(theta.ravel(), [k1.ravel(), k2.ravel(), 0 * k1.ravel()] * 2):
            axes = np.stack([np.cos(k), np.sin(k), 0 * k], axis=1)
            spin = scipy.spatial.transform.Rotation.from_rotvec(4 * angle * axes).apply(spin)
        wanted = spin[:, 0].mean()
    assert f(theta) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: gs.states.stabilizer(["X0", "Z0 Z1"]), "0 and 1.*anticommute"),
        (lambda: gs.states.stabilizer(["XX", "ZZ", "YY"]), "Stabiliser 2 contradicts"),
        (lambda: gs.states.stabilizer(["0.5 X0"]), "coefficient"),
        (lambda: gs.states.stabilizer(["X3"], 2), "outside"),
        (lambda: gs.states.slater([[1, 0], [1, 0]]), "rows 0 and 1"),
        (lambda: gs.states.slater([[1], [0]]), "transpose"),
        (lambda: gs.states.tensor([]), "at least one"),
        (lambda: gs.states.tensor(["01"]), "Expected a state"),
        (lambda: gs.states.thermal("X0", np.inf), "finite"),
        (lambda: gs.states.ground("X0 X1", weight=1), "conserve"),
        (
            lambda: gs.states.ground(
                dense.total(sum((along(p, 30) for p in ("XX", "YY", "ZZ")), []))
            ),
            "needs free",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(gs.GsimError, match=message):
        make()


def gaussian_states():
    rng = np.random.default_rng(0)
    hops = dense.total(along("XX", 3) + along("YY", 3))
    return {
        "bits": gs.states.bits("010110"),
        "determinants": gs.states.tensor(
            [gs.states.slater(random_orbitals(k, 3, rng)) for k in (1, 2)]
        ),
        "ground and thermal": gs.states.tensor(
            [gs.states.ground(hops + "0.3 Z0"), gs.states.thermal(hops, 0.4)]
        ),
        "fields": gs.states.thermal(dense.total(along("Z", 6)), 0.3),
        "bonds": gs.states.thermal(dense.total(along("XX", 6)), 0.3),
    }


@pytest.mark.parametrize("name", gaussian_states())
def test_wick_holds_where_the_gates_alone_do_not_join_the_states_modes(name):
    state = gaussian_states()[name]
    vectors, weights = state.ensemble(np.array(list(itertools.product((0, 1), repeat=6)), np.uint8))
    rho = (vectors * weights) @ vectors.conj().T
    hops = [gs.pauli(a) + b for a, b in zip(along("XX", 6), along("YY", 6))]
    dense.check(hops, (state, rho), "Z1 Z3 + X2 X3 Z5", method="majorana")


def test_four_modes_of_a_thermal_ring_and_of_a_mixture():
    fields, bonds = dense.ising(5, periodic=True)
    ring = questions.thermal(dense.total(fields + bonds), 5, 1.0)
    first, second = (questions.thermal(dense.total(fields), 5, beta) for beta in (0.3, -1.0))
    mixture = gs.states.mixture([first[0], second[0]]), (first[1] + second[1]) / 2
    for state in (ring, mixture):
        dense.check(fields + bonds, state, "X0 X2", method="majorana")
