"""Every method against dense matrices."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.dense import KINDS, angles, check, ising, random_state, total

BACKENDS = ["numba", "xla"]


def chain(n, *patterns):
    return [
        " ".join(f"{letter}{i + k}" for k, letter in enumerate(pattern))
        for pattern in patterns
        for i in range(n - len(pattern) + 1)
    ]


FREE_FERMIONS = {
    "ising": chain(5, "X", "ZZ"),
    "ring": sum(ising(5, periodic=True), []),
    "xy": chain(5, "XX", "YY"),
    "xy with field": chain(5, "XX", "YY", "XY", "Z"),
    "xy ring": [*chain(5, "XX", "YY", "Z"), "X4 X0", "Y4 Y0"],
    "cluster": chain(5, "ZXZ", "X"),
    "odd modes": [*chain(5, "X", "ZZ"), "Z0"],
    "triangle": ["X0", "Y0", "Z0"],
    "twins": ["Z0", "Z1", "X0 X1", "Z0 Z4", "X2"],
}


def scrambled(terms, n, rng):
    """The same terms in another order, on other qubits, in another frame."""
    qubit, frame = (
        rng.permutation(n),
        [dict(zip("XYZ", rng.permutation(list("XYZ")))) for _ in range(n)],
    )
    moved = [
        " ".join(f"{frame[int(w[1:])][w[0]]}{qubit[int(w[1:])]}" for w in t.split()) for t in terms
    ]
    return [rng.normal() * gs.pauli(term) for term in rng.permutation(moved)]


@pytest.mark.parametrize("method", ["majorana", "strings"])
@pytest.mark.parametrize("seed, model", list(enumerate(FREE_FERMIONS)))
def test_free_fermions_in_any_order_and_frame(seed, model, method):
    rng = np.random.default_rng(seed)
    generators = scrambled(FREE_FERMIONS[model], 5, rng)
    observable = total(generators, rng.normal(size=len(generators))) + 0.3
    state = random_state(["vector", "mixture", "mixed"][seed % 3], 5, rng)
    check(generators, state, observable, method=method, backend=BACKENDS[seed % 2])


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_graph_of_majorana_pairs_is_recognised(seed):
    rng = np.random.default_rng(seed)
    gamma = [gs.pauli("Z" * i + letter) for i in range(4) for letter in "XY"]
    pairs = [rng.choice(rng.integers(3, 9), 2, replace=False) for _ in range(rng.integers(1, 12))]
    generators = [1j * gamma[a] @ gamma[b] for a, b in pairs]
    observable = total(generators, rng.normal(size=len(pairs)))
    check(
        generators,
        random_state("vector", 4, rng),
        observable,
        layers=1,
        method="majorana",
        backend="numba",
    )


@pytest.mark.parametrize("observable", ["Z0", "Z0 Z1 + 0.5 Y0", "X2", "Y0 X1 Z2 - X0 X1 X2 X3 X4"])
def test_majorana_observables_that_are_not_generators(observable):
    state = random_state("vector", 5, np.random.default_rng(0))
    check(FREE_FERMIONS["ising"], state, observable, method="majorana")


@pytest.mark.parametrize("kind", ["plus", "zeros", "ghz"])
@pytest.mark.parametrize("periodic", [False, True])
def test_wick_products_of_modes(kind, periodic):
    generators, state = sum(ising(7, periodic), []), random_state(kind, 7, None)
    check(generators, state, "X0 X3 + 0.3 Z1 Z4 - 2 X2 + 0.7 Z0 Z2", layers=1, method="majorana")


def test_wick_is_refused_for_a_state_that_is_not_gaussian():
    generators, state = sum(ising(6), []), random_state("graph", 6, np.random.default_rng(3))
    with pytest.raises(gs.GsimError, match="Gaussian"):
        gs.expectation(gs.Circuit(generators), state[0], "X0 X3", method="majorana")
    assert check(generators, state, "X0 X3").method == "strings"


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(4))
def test_random_sums_of_strings(seed, backend):
    rng = np.random.default_rng(seed)

    def random_sum(terms):
        return total(
            ["".join(rng.choice(list("IXYZ"), 4)) for _ in range(terms)], rng.normal(size=terms)
        )

    generators = [random_sum(terms) for terms in (1, 2, 3, 6)]
    check(
        generators,
        random_state(KINDS[seed + 3], 4, rng),
        random_sum(5),
        method="strings",
        backend=backend,
    )


@pytest.mark.parametrize("kind", KINDS)
def test_every_state_in_every_family(kind):
    rng = np.random.default_rng(1)
    state = random_state(kind, 4, rng)
    generators = [
        total(
            [
                "X0 X1 + Y0 Y1",
                "X1 X2 + Y1 Y2",
                "X2 X3 + Y2 Y3",
                "X3 X0 + Y3 Y0",
                "X0 X2 + Y0 Y2",
                "X1 X3 + Y1 Y3",
            ]
        )
    ]
    generators += [gs.orbit(0, 0, 3, 4), gs.orbit(0, 0, 1, 4)]
    observable = total(
        [gs.orbit(*c, 4) for c in itertools.product(range(3), repeat=3) if sum(c) <= 4],
        rng.normal(size=27),
    )
    for method in ("strings", "cycles", "orbits", "schur", "mggm", "sector"):
        check(generators, state, observable, method=method, backend="numba")


@pytest.mark.parametrize("method", ["majorana", "cycles", "strings"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("n", [4, 5])
def test_free_fermion_sums(n, periodic, method):
    def cycle(pattern):
        return gs.cycle(pattern, n, periodic)

    generators = [cycle("Z"), cycle("XX") + 0.4 * cycle("Z") - cycle("XY"), cycle("YY")]
    state = random_state("vector", n, np.random.default_rng(n))
    check(generators, state, cycle("XZY") + cycle("Z"), method=method, backend=BACKENDS[n % 2])


@pytest.mark.parametrize("periodic", [False, True])
def test_cycles_with_short_periods(periodic):
    generators = [gs.cycle(pattern, 4, periodic) for pattern in ("XIXI", "ZZ", "YZYZ", "Y")]
    observable = gs.cycle("XIXI", 4) + 0.3 * gs.cycle("ZZZZ", 4) + gs.cycle("XY", 4)
    check(
        generators,
        random_state("product", 4, np.random.default_rng(0)),
        observable,
        method="cycles",
    )


def test_open_cycles_with_boundary_terms():
    generators = [gs.cycle("X", 5), gs.cycle("ZZ", 5, False) + "0.3 Z0 - Z4"]
    check(generators, random_state("vector", 5, np.random.default_rng(0)), "Z1 Z2", method="cycles")


@pytest.mark.parametrize("method", ["orbits", "schur"])
@pytest.mark.parametrize(
    "n, kind",
    [
        (1, "mixed"),
        (2, "vector"),
        (3, "star"),
        (5, "mixture"),
        (6, "star"),
        (7, "graph"),
        (8, "graph"),
    ],
)
def test_random_orbits(n, kind, method):
    rng = np.random.default_rng(n)

    def random_orbit():
        return 3 * gs.orbit(*rng.multinomial(rng.integers(1, n + 1), [1 / 3] * 3), n)

    generators = [gs.orbit(1, 0, 0, n), random_orbit(), random_orbit() + random_orbit()]
    check(
        generators,
        random_state(kind, n, rng),
        random_orbit() + 0.5,
        method=method,
        backend=BACKENDS[n % 2],
    )


@pytest.mark.parametrize("method", ["orbits", "schur", "cycles"])
def test_one_side_may_lack_the_symmetry_but_not_both(method):
    generators, rng = [gs.orbit(1, 0, 0, 5), gs.orbit(0, 0, 2, 5)], np.random.default_rng(0)
    check(generators, random_state("dicke", 5, rng), "X0 + Y1 Z3", method=method)
    with pytest.raises(gs.GsimError, match="Neither"):
        gs.expectation(gs.Circuit(generators), gs.states.bits("01000"), "Z0", method=method)


def conserving(n, rng):
    def qubits(count):
        return [int(q) for q in rng.choice(n, count, replace=False)]

    i, j, *controls = qubits(4)
    return [
        gs.rbs(*qubits(2)),
        gs.exchange(*qubits(2), **dict(zip("ESRJ", rng.normal(size=4)))),
        gs.rbs(i, j, controls),
        gs.rbs(i, controls[0], [j]),
        gs.excitation(*qubits(2)),
        gs.excitation([i, j], controls),
        gs.pauli(f"Z{i} Z{j}"),
        total([gs.exchange(k, k + 1, R=1) for k in range(n - 1)], rng.normal(size=n))
        + "0.4 Z0 Z1 Z2",
    ]


@pytest.mark.parametrize("method", ["sector", "mggm"])
@pytest.mark.parametrize("k", [0, 1, 2, 3, 4, 6])
def test_fixed_weight_values_and_probabilities(k, method):
    rng = np.random.default_rng(k)
    generators, bits = conserving(6, rng), "".join(rng.permutation(list("1" * k + "0" * (6 - k))))
    state, rho = gs.states.bits(bits), dense.pure(dense.bits_vector(bits))
    options = {"method": method, "backend": BACKENDS[k % 2]}
    check(generators, (state, rho), "X0 Y3 + 0.4 Z1 Z5 - X2 + X1 Z2 X4 + 2", **options)
    f, theta = gs.probabilities(gs.Circuit(generators, 2), state, **options), angles((2, 8))
    final = np.diag(dense.evolve(generators, theta, rho)[1]).real
    assert f.labels == [label for label in map("{:06b}".format, range(64)) if label.count("1") == k]
    np.testing.assert_allclose(f(theta), final[[int(label, 2) for label in f.labels]], atol=1e-12)


def test_amplitudes_keep_the_global_phase():
    generators = [*conserving(5, np.random.default_rng(0)), "0.7"]
    f, theta = gs.amplitudes(gs.Circuit(generators, 2), gs.states.bits("01100")), angles((2, 9))
    expected = dense.unitary(generators, theta, 5)[:, 0b01100]
    np.testing.assert_allclose(
        f(theta), expected[[int(label, 2) for label in f.labels]], atol=1e-12
    )
    step = np.zeros((2, 9))
    step[1, 6] = 1e-6
    slope = jax.grad(lambda t: f(t)[3].imag)(theta)[1, 6]
    assert slope == pytest.approx(
        float((f(theta + step) - f(theta - step))[3].imag) / 2e-6, abs=1e-8
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "method, generators, rates",
    [
        ("strings", ["X0", "Z0 Z1 + Y2", "Y1 X3"], (0.1, 0.02, 0.05)),
        ("cycles", [gs.cycle("X", 4), gs.cycle("ZZ", 4)], (0.25, 0.25, 0.25)),
        ("cycles", [gs.cycle("X", 4), gs.cycle("ZZ", 4, False)], (0.0, 0.1, 0.03)),
        ("orbits", [gs.orbit(1, 0, 0, 4), gs.orbit(0, 1, 1, 4)], (0.1, 0.02, 0.05)),
        ("mggm", [gs.rbs(0, 1), gs.exchange(1, 3, R=1, E=0.3)], (0.0, 0.0, 0.1)),
    ],
)
def test_noise(method, generators, rates, backend):
    state, observable = (
        random_state("vector", 4, np.random.default_rng(0)),
        gs.orbit(2, 0, 0, 4) + gs.orbit(0, 0, 1, 4),
    )
    check(generators, state, observable, layers=5, rates=rates, method=method, backend=backend)


@pytest.mark.parametrize(
    "method, generators, observables, kind",
    [
        ("majorana", sum(ising(5), []), ["X0", "Z0 Z1 + X3", "Y2 Z3"], "plus"),
        ("strings", sum(ising(5, True), []), ["X0", "Z0 Z1 + X3", "Y2"], "mixture"),
        (
            "cycles",
            [gs.cycle("X", 5), gs.cycle("ZZ", 5)],
            [gs.cycle("X", 5), gs.cycle("YZ", 5)],
            "vector",
        ),
        (
            "schur",
            [gs.orbit(1, 0, 0, 5), gs.orbit(0, 0, 2, 5)],
            [gs.orbit(1, 1, 0, 5), gs.orbit(0, 1, 2, 5) + 1],
            "vector",
        ),
        ("sector", [gs.rbs(0, 1), gs.rbs(1, 4, [2])], ["X0", "Y0 Z1", gs.rbs(0, 2, [1])], "dicke"),
    ],
)
def test_correlations(method, generators, observables, kind):
    state, rho = random_state(kind, 5, np.random.default_rng(2))
    f, theta = (
        gs.correlations(gs.Circuit(generators, 2), state, observables, method=method),
        angles((2, len(generators))),
    )
    final, matrices = (
        dense.evolve(generators, theta, rho)[1],
        [dense.matrix(o, 5) for o in observables],
    )
    np.testing.assert_allclose(
        f(theta), [[np.trace(a @ b @ final) for b in matrices] for a in matrices], atol=1e-11
    )


@pytest.mark.parametrize(
    "method", ["majorana", "strings", "cycles", "orbits", "schur", "sector", "mggm"]
)
@pytest.mark.parametrize("states, observables", [(12, 2), (2, 3)])
def test_lists_of_states_and_observables(method, states, observables):
    rng = np.random.default_rng(0)
    generators = (
        [gs.cycle("Z", 3), gs.cycle("XX", 3) + gs.cycle("YY", 3)]
        if method != "majorana"
        else sum(ising(3), [])
    )
    measured = [gs.cycle("X", 3), gs.cycle("XZ", 3) + gs.cycle("ZX", 3), gs.cycle("YY", 3)][
        :observables
    ]
    if method == "majorana":
        measured = ["X0", "Z0 Z1 - Y1 Z2 + 2", "X2"][:observables]
    inputs = [random_state(kind, 3, rng) for kind in KINDS[-states:]]
    f = gs.expectation(gs.Circuit(generators, 2), [s for s, _ in inputs], measured, method=method)
    theta = angles((2, len(generators)))
    expected = [
        [dense.value_and_grad(generators, theta, rho, o) for o in measured] for _, rho in inputs
    ]
    np.testing.assert_allclose(f(theta), [[v for v, _ in row] for row in expected], atol=1e-11)
    np.testing.assert_allclose(
        jax.jacrev(f)(theta), [[g for _, g in row] for row in expected], atol=1e-11
    )
    np.testing.assert_allclose(
        f(theta, np.array([1, 0, 1])), f(theta)[np.array([1, 0, 1])], atol=1e-13
    )
