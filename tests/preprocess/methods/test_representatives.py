"""One term of each orbit stands for the others, but only under an exact symmetry of all else."""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._functions.expectation import expectation_request
from preprocess._selection import representatives
from preprocess._selection.choice import prepared_variants
from tests import dense
from tests.dense import total

N = 6
RING = [(i, (i + 1) % N) for i in range(N)]
PLUS = gs.states.plus(N), dense.product_state([(1, 0, 0)] * N)
SINGLET = np.array([0, 1, -1, 0]) / 2**0.5
NEXT = np.nextafter(1.0, 2.0)


def on(places, word):
    return [" ".join(f"{a}{q}" for a, q in zip(word, np.atleast_1d(p))) for p in places]


def ising(edges, n):
    return [total(on(edges, "ZZ")), total(on(range(n), "X"))]


def shrunk(circuit, states, observables):
    request = expectation_request(circuit, states, observables, 2_000_000)
    return representatives.with_representatives(prepared_variants(request)[0]).observables


def terms_left(circuit, states, observables):
    return len({term for each in shrunk(circuit, states, observables) for term in each.by_term})


def assert_same_means(generators, state, observable, rates=None):
    """By dense matrices, the shrunk observable has the value and the gradient of the whole one."""
    circuit = gs.Circuit(generators, 2, rates and gs.pauli_channel(*rates))
    (left,) = shrunk(circuit, state[0], observable)
    theta = dense.angles(circuit.shape)
    ours, theirs = (
        np.append(*dense.value_and_grad(generators, theta, state[1], each, rates))
        for each in (left, observable)
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-11)


def product(bloch):
    return gs.states.product(bloch), dense.product_state(bloch)


def vector(amplitudes):
    return gs.states.vector(amplitudes), dense.pure(amplitudes)


def shift_invariant_vector():
    tensor = np.random.default_rng(0).normal(size=(2,) * N)
    summed = sum(tensor.transpose(np.roll(range(N), k)) for k in range(N)).ravel()
    return summed / np.linalg.norm(summed)


def dimers(*pairs):
    return gs.states.tensor(list(map(gs.states.vector, pairs))), dense.pure(dense.kron(pairs))


#: A state, and the number of orbits that it leaves of the ring's bonds and sites together.
STATES = {
    "plus": (lambda: PLUS, 2),
    "ghz": (lambda: dense.random_state("ghz", N, None), 2),
    "period 2": (lambda: product([(0.6, 0, 0.8), (0, 0.6, 0.8)] * 3), 3),
    "period 3": (lambda: product([(0.6, 0, 0.8), (0, 0.6, 0.8), (1, 0, 0)] * 2), 6),
    "mirror": (lambda: product([(0.6, 0, 0.8)] + [(1, 0, 0)] * 5), 7),
    "one bit off": (lambda: product([(0.5, 0, 0), (0.5 * NEXT, 0, 0)] + [(0.6, 0, 0)] * 4), 12),
    "ring graph": (lambda: (gs.states.graph(RING, N), dense.pure(dense.graph_vector(RING, N))), 2),
    "path graph": (
        lambda: (gs.states.graph(RING[:-1], N), dense.pure(dense.graph_vector(RING[:-1], N))),
        7,
    ),
    "shifts only": (lambda: vector(shift_invariant_vector()), 2),
    "any vector": (lambda: dense.random_state("vector", N, np.random.default_rng(0)), 12),
    "singlets": (lambda: dimers(SINGLET, SINGLET, SINGLET), 3),
    "a triplet among singlets": (lambda: dimers(SINGLET, abs(SINGLET), SINGLET), 7),
    "mixture": (lambda: dense.random_state("mixture", N, np.random.default_rng(0)), 12),
}


@pytest.mark.parametrize("name", STATES)
def test_a_state_leaves_the_symmetries_that_it_shares(name):
    make, orbits = STATES[name]
    observable = total(on(RING, "ZZ") + on(range(N), "X"), np.linspace(0.5, 1.5, 2 * N))
    assert terms_left(gs.Circuit(ising(RING, N)), make()[0], observable) == orbits
    assert_same_means(ising(RING, N), make(), observable)


@pytest.mark.slow(but="cycles")
@pytest.mark.parametrize("method", ["majorana", "strings", "cycles", "lightcone", "vector"])
def test_every_method_answers_for_a_state_with_less_symmetry_than_the_gates(method):
    state = gs.states.bits("01" * 3), dense.pure(dense.bits_vector("01" * 3))
    dense.check(ising(RING, N), state, total(on(RING, "ZZ")), backend="xla", method=method)


def test_spin_blocks_keep_the_whole_observable_of_a_state_without_their_symmetry():
    generators = [gs.orbit(1, 0, 0, N), gs.orbit(0, 0, 2, N)]
    dense.check(generators, STATES["ring graph"][0](), gs.orbit(0, 1, 1, N), method="schur")


@pytest.mark.parametrize(
    "graph, orbits",
    [
        (nx.cycle_graph(101), 1),
        (nx.path_graph(101), 50),
        (nx.grid_2d_graph(7, 7, periodic=True), 1),
        (nx.grid_2d_graph(5, 8, periodic=True), 2),
        (nx.grid_2d_graph(4, 4), 4),
        (nx.circular_ladder_graph(20), 2),
        (nx.hypercube_graph(5), 1),
        (nx.petersen_graph(), 1),
        (nx.complete_graph(30), 1),
        (nx.complete_bipartite_graph(9, 12), 1),
        (nx.disjoint_union_all([nx.path_graph(2)] * 40), 1),
        (nx.disjoint_union_all(map(nx.cycle_graph, (5, 5, 6, 40))), 3),
        (nx.frucht_graph(), 18),
    ],
)
def test_the_orbits_of_a_graphs_edges_are_found_in_any_numbering(graph, orbits):
    number = dict(zip(graph, np.random.default_rng(0).permutation(len(graph))))
    generators = ising([(number[a], number[b]) for a, b in graph.edges], len(graph))
    (left,) = shrunk(gs.Circuit(generators), gs.states.plus(len(graph)), generators[0])
    assert len(left) == orbits and sum(left.by_term.values()) == len(graph.edges)


def test_the_representatives_lie_together():
    order = np.random.default_rng(0).permutation(60)
    generators = ising(list(zip(order, np.roll(order, 1))), 60)
    observable = generators[0] + generators[1] + total(on(range(60)[::-1], "Y"))
    (left,) = shrunk(gs.Circuit(generators), gs.states.plus(60), observable)
    assert (
        len(left) == 3 and len({word[1:] for _, t in left.terms() for word in str(t).split()}) == 2
    )


def test_terms_are_joined_through_others_that_the_observable_lacks():
    circuit = gs.Circuit(ising([(i, (i + 1) % 200) for i in range(200)], 200))
    assert shrunk(circuit, gs.states.plus(200), "Z3 Z8 + 2 Z120 Z125") == [gs.pauli("3 Z3 Z8")]


@pytest.mark.parametrize("seed", range(8))
def test_random_periodic_circuits_match_dense_matrices_with_and_without_a_flaw(seed):
    rng = np.random.default_rng(seed)
    name = rng.permutation(N)
    period = rng.choice([1, 2, 3])

    def periodic():
        word, gap, start = rng.choice(list("XYZN"), 2), rng.integers(1, 3), rng.integers(N)
        return on(
            [name[[(start + q) % N, (start + q + gap) % N]] for q in range(0, N, period)], word
        )

    sums = [periodic() for _ in range(3)]
    generators = list(map(total, sums))
    observable = total(periodic() + periodic(), rng.normal(size=2 * N))
    state = product([(0.48, 0.6, 0.64)] * N)
    assert terms_left(gs.Circuit(generators), state[0], observable) <= 2
    if seed % 2:
        generators[0] += 1e-6 * gs.pauli(sums[0][0])
    rates = (0.01, 0.02, 0.03) if seed % 4 == 0 else None
    assert_same_means(generators, state, observable, rates)


def test_a_coefficient_that_is_off_in_its_last_bit_breaks_the_symmetry():
    bonds = total(on(RING, "XZ"), [NEXT] + [1] * (N - 1))
    assert terms_left(gs.Circuit([bonds]), PLUS[0], total(on(range(N), "X"))) == N


def test_generators_with_angles_of_their_own_never_change_places():
    generators = [total(on(RING[::2], "ZZ")), total(on(RING[1::2], "ZZ")), total(on(range(N), "X"))]
    observable = total(on(RING, "ZZ"))
    assert terms_left(gs.Circuit(generators), PLUS[0], observable) == 2
    assert terms_left(gs.evolution(generators), PLUS[0], observable) == 2
    assert terms_left(gs.Circuit(on(RING, "ZZ")), PLUS[0], observable) == N
    assert_same_means(generators, PLUS, observable)


def errors(edges, *channels):
    return [
        ("channel", {on([edge], word)[0]: rate for word, rate in channel.items()})
        for edge in edges
        for channel in channels
    ]


def rotations(edges, word, angle=0.3):
    return [("rotation", term, angle) for term in on(edges, word)]


#: What stands between two Ising layers, and the number of orbits that it leaves of the sites.
MIDDLES = {
    "bricks": (rotations(RING[::2], "XY") + rotations(RING[1::2], "XY"), 2),
    "diagonal gates": (rotations(RING, "ZN"), 1),
    "a ladder": (rotations(RING, "XY"), N),
    "one angle off": (rotations(RING[:1], "XY", 0.300001) + rotations(RING[2::2], "XY"), N),
    "Clifford bricks": (rotations(RING[::2], "XY", np.pi / 4), 2),
    "noise on bonds": (errors(RING, {"XZ": 0.1, "ZI": 0.05}, {"YY": 0.02}), 1),
    "one rate off": (errors(RING[:1], {"XZ": 0.100001}) + errors(RING[1:], {"XZ": 0.1}), N),
    "one channel split in two": (
        errors(RING[:1], {"XZ": 0.1}, {"YZ": 0.1}) + errors(RING[1:], {"XZ": 0.1, "YZ": 0.1}),
        N,
    ),
}


@pytest.mark.slow(but="bricks")
@pytest.mark.parametrize("name", MIDDLES)
def test_fixed_gates_and_channels_may_change_places_only_where_they_commute(name):
    middle, orbits = MIDDLES[name]
    layer = ising(RING, N)
    parts = [getattr(gs, kind)(*arguments) for kind, *arguments in middle]
    circuit = gs.sequence(gs.Circuit(layer), *parts, gs.Circuit(layer))
    observables = on(range(N), "X")
    assert terms_left(circuit, PLUS[0], observables) == orbits

    theta = dense.angles((2, 1, 2))
    rho = dense.evolve(layer, theta[0], PLUS[1])[1]
    for kind, *arguments in middle:
        if kind == "rotation":
            rho = dense.evolve(arguments[:1], [arguments[1:]], rho)[1]
        else:
            flips = [(rate, dense.matrix(error, N)) for error, rate in arguments[0].items()]
            rho = rho + sum(rate * (flip @ rho @ flip - rho) for rate, flip in flips)
    rho = dense.evolve(layer, theta[1], rho)[1]
    expected = [np.trace(dense.matrix(each, N) @ rho).real for each in observables]
    f = gs.expectation(circuit, PLUS[0], observables, backend="xla")
    np.testing.assert_allclose(f(tuple(theta)), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("last, orbits", [("plus", 3), ("any vector", 2 * N)])
def test_lists_share_their_representatives_if_every_state_has_the_symmetry(last, orbits, tmp_path):
    states = [STATES[name][0]() for name in ("plus", "ghz", "ring graph", "period 2", last)]
    staggered = total(on(RING, "ZZ"), [1, -1] * 3)
    observables = [*on(range(N), "X"), "2 X1 + 3", "7", staggered]
    circuit = gs.Circuit(ising(RING, N), 2)
    given = [state for state, _ in states]
    assert terms_left(circuit, given, observables) == orbits

    f = gs.expectation(circuit, given, observables, backend="xla")
    theta = dense.angles(circuit.shape)
    pairs = itertools.product(states, observables)
    values, gradients = zip(
        *(dense.value_and_grad(circuit.generators, theta, rho, o) for (_, rho), o in pairs)
    )
    np.testing.assert_allclose(f(theta).ravel(), values, rtol=0, atol=1e-10)
    np.testing.assert_allclose(jax.jacrev(f)(theta).reshape(-1, 2, 2), gradients, atol=1e-10)
    gs.save(tmp_path / "f.npz", circuit, theta, f)
    loaded = gs.load(tmp_path / "f.npz", backend="xla").function
    np.testing.assert_allclose(loaded(theta, np.array([3]))[0], f(theta)[3], rtol=0, atol=1e-12)


def test_an_observable_whose_orbits_cancel_is_zero():
    circuit = gs.Circuit(ising(RING, N))
    for method in ("majorana", "strings", "lightcone", "vector"):
        assert gs.expectation(circuit, PLUS[0], "X0 - X3", method=method)(np.ones((1, 2))) == 0


def test_pauli_orbits_and_a_ghz_state_have_every_symmetry():
    generators = [gs.orbit(1, 0, 0, N), gs.orbit(0, 0, 2, N)]
    state = STATES["ghz"][0]()
    assert terms_left(gs.Circuit(generators), state[0], "Z0 Y1 + Y2 Z5 + X3") == 2
    assert_same_means(generators, state, gs.orbit(0, 1, 1, N) + "Z0 Y1")


def test_coefficients_whose_sum_would_overflow_stay_apart():
    assert terms_left(gs.Circuit(ising(RING, N)), PLUS[0], "1e308 Z0 + 1e308 Z1") == 2


def test_correlations_on_a_ring_need_one_product_for_each_distance():
    circuit = gs.Circuit(ising(RING, N), 2)
    theta = dense.angles(circuit.shape)
    rho = dense.evolve(circuit.generators, theta, PLUS[1])[1]
    matrices = [dense.matrix(each, N) for each in on(range(N), "Z")]
    expected = [[np.trace(a @ b @ rho) for b in matrices] for a in matrices]
    f = gs.correlations(circuit, PLUS[0], on(range(N), "Z"), backend="xla")
    np.testing.assert_allclose(f(theta), expected, rtol=0, atol=1e-11)
    assert terms_left(circuit, PLUS[0], on(itertools.combinations(range(N), 2), "ZZ")) == N // 2


@pytest.mark.parametrize(
    "limit, least", [("_MAX_LETTERS", 4 * N), ("_MAX_ORBIT_STRINGS", N)], ids=["letters", "orbits"]
)
def test_past_a_limit_the_observable_stays_whole(limit, least, monkeypatch):
    problem = gs.Circuit(ising(RING, N)), PLUS[0], gs.orbit(1, 0, 0, N)
    monkeypatch.setattr(representatives, limit, least)
    assert [len(each.by_term) for each in shrunk(*problem)] == [1]
    monkeypatch.setattr(representatives, limit, least - 1)
    assert shrunk(*problem)[0].by_orbit


def test_the_sum_of_a_large_rings_bonds_needs_the_modes_of_one_bond():
    """After one layer from |+>, each bond has the mean sin(4β) sin(4γ) / 2."""
    n = 600
    generators = ising([(i, (i + 1) % n) for i in range(n)], n)
    f = gs.expectation(gs.Circuit(generators, 300), gs.states.plus(n), generators[0], backend="xla")
    assert f.method == "majorana" and f.simulator.representation.start.shape == (1, 2 * n, 2)
    theta = np.zeros(f.shape)
    theta[0] = 0.3, 0.2
    assert f(theta) == pytest.approx(n * np.sin(1.2) * np.sin(0.8) / 2, abs=1e-9)
