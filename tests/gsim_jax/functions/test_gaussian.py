"""Long strings, probabilities, samples, overlaps and entropies of free fermions."""

import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import questions
from tests.gsim_jax.questions import Case

N = 5


def shifts(pattern, n=N, ring=False):
    firsts = range(n if ring else n - len(pattern) + 1)
    return [" ".join(f"{p}{(i + k) % n}" for k, p in enumerate(pattern)) for i in firsts]


def hops(n):
    return [f"0.5 {x} + 0.5 {y}" for x, y in zip(shifts("XX", n), shifts("YY", n))]


MODELS = {
    "ising": shifts("X") + shifts("ZZ"),
    "xy": shifts("Z") + shifts("XX") + shifts("YY"),
    "hopping": hops(N),
    "ring": shifts("X") + shifts("ZZ", ring=True),
    "xy ring": shifts("Z") + shifts("XX", ring=True) + shifts("YY", ring=True),
    "cluster": shifts("X") + shifts("ZXZ"),
    "pieces": ["X0", "Z0 Z1", "X1", "X3", "Z3 Z4"],
}


def state_of(kind, model, rng):
    hamiltonian = dense.total(MODELS[model], rng.normal(size=len(MODELS[model])))
    if kind == "thermal":
        return questions.thermal(hamiltonian, N, 0.7)
    if kind == "ground":
        return questions.ground(hamiltonian, N)
    return questions.slater(N, 2, rng) if kind == "slater" else dense.random_state(kind, N, rng)


def case_of(model, state, theta=None, **options):
    return Case(["Circuit", MODELS[model], 2], state, theta, method="majorana", **options)


def words(rng, count=25):
    return ["".join(rng.choice(list("IXYZ"), N)) for _ in range(count)]


@pytest.mark.slow(but="xy-product")
@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ("ising", "bits"),
        ("ising", "mixed"),
        ("ising", "ground"),
        ("xy", "product"),
        ("hopping", "slater"),
        ("hopping", "thermal"),
        ("ring", "thermal"),
        ("xy ring", "bits"),
        ("cluster", "ghz"),
        ("pieces", "product"),
    ],
)
def test_every_read_out_matches_the_density_matrix(model, kind):
    rng = np.random.default_rng(0)
    case = case_of(model, state_of(kind, model, rng))
    case.strings([*words(rng), "2 + Z0 Z1 Z2"])
    case.probabilities(list(range(N)))
    case.overlap(state_of(kind, model, rng))
    case.entropy([0, 1])
    case.samples()


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from(["ising", "xy", "hopping"]))
def test_any_product_state_gives_any_marginal_and_renyi_entropy(seed, model):
    rng = np.random.default_rng(seed)
    case = case_of(model, state_of("product", model, rng))
    case.probabilities(rng.permutation(N)[: rng.integers(1, N)].tolist())
    case.entropy(list(range(rng.integers(1, N), N)), order=rng.choice([0.5, 1.001, 2, 60]))


@pytest.mark.slow
def test_a_ring_of_open_parity_gives_what_is_linear_in_its_sectors():
    rng = np.random.default_rng(0)
    case = case_of("xy ring", state_of("product", "xy ring", rng))
    case.strings(["X0 Z1 X2 Z3", "Y0 X1 X2 X3 Z4"])
    case.probabilities([4, 2, 1])
    case.overlap(dense.random_state("bits", N, rng))
    case.samples()


def test_a_ground_state_beside_qubits_of_no_parity():
    rng = np.random.default_rng(0)
    ground = questions.ground(dense.total(hops(3) + shifts("Z", 3), rng.normal(size=5)), 3)
    product = dense.random_state("product", 2, rng)
    state = gs.states.tensor([product[0], ground[0]]), np.kron(product[1], ground[1])
    case_of("hopping", state).strings(words(rng))


@pytest.mark.slow(but="0.0")
@pytest.mark.parametrize("beta", [0.0, 0.4])
def test_a_thermal_ring_with_zero_modes(beta):
    generators = shifts("XX", 4, ring=True) + shifts("YY", 4, ring=True)
    state = questions.thermal(dense.total(generators), 4, beta)
    case = Case(["Circuit", generators, 1], state, method="majorana")
    case.strings(["ZZZZ", "XXYY", "ZZII", "XZXZ"])
    case.overlap(state)
    case.samples()


@pytest.mark.slow(but="0.7853981633974483-xy")
@pytest.mark.parametrize("model", ["ising", "xy"])
@pytest.mark.parametrize("angle", [0.0, np.pi / 4])
def test_derivatives_are_right_where_the_pfaffians_vanish(model, angle):
    rng = np.random.default_rng(0)
    theta = np.full((2, len(MODELS[model])), angle)
    case = case_of(model, dense.random_state("zeros", N, rng), theta)
    case.strings(words(rng, 60))
    case.probabilities(list(range(N)))
    case.overlap((gs.states.bits("11000"), dense.pure(dense.bits_vector("11000"))))
    case.entropy([0, 1], order=2)
    f = gs.entropy(case.circuit, case.state, [0, 1], method="majorana")
    np.testing.assert_allclose(jax.grad(f)(0 * theta), 0, atol=1e-12)


@pytest.mark.slow(but="1.0")
@pytest.mark.parametrize(
    ("scale", "options"),
    [(0.0, {"backend": "numba"}), (0.0, {"diff": "autodiff"}), (1.0, {"diff": "autodiff"})],
    ids=["0.0-kernel", "0.0", "1.0"],
)
def test_second_derivatives_match_differences_of_the_dense_answers(scale, options):
    theta = scale * dense.angles((2, 9))
    direction = dense.angles((2, 9), 1) / np.pi
    case = case_of("ising", dense.random_state("plus", N, None), theta)
    target = dense.random_state("ghz", N, None)
    arguments = {"method": "majorana", **options}
    answers = [
        (gs.overlap, target[0], lambda rho: np.trace(rho @ target[1]).real),
        (lambda *a, **k: gs.entropy(*a, 2, **k), [1, 2], lambda r: questions.entropy(r, [1, 2], 2)),
    ]
    for make, argument, answer in answers:
        f = make(case.circuit, case.state, argument, **arguments)
        values = [answer(case.final(theta + k * 1e-3 * direction)) for k in range(-2, 3)]
        wanted = np.dot(values, [-1, 16, -30, 16, -1]) / 12e-6
        found = jax.hessian(lambda t, f=f: f(theta + t * direction))(0.0)
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.0, 1e-9, 0.3])
def test_nested_minors_equal_those_taken_alone(scale):
    n = 48
    circuit = gs.Circuit(shifts("X", n) + shifts("ZZ", n), 30)
    theta = scale * dense.angles(circuit.shape)
    together = gs.expectation(circuit, gs.states.plus(n), [f"Z2 Z{j}" for j in range(3, n)])
    chosen = np.array([24, 29, 40])
    alone = [gs.expectation(circuit, gs.states.plus(n), f"Z2 Z{j}") for j in chosen]
    value, gradient = jax.value_and_grad(lambda t: together(t)[chosen - 3].sum())(theta)
    wanted, slopes = jax.value_and_grad(lambda t: sum(f(t) for f in alone))(theta)
    np.testing.assert_allclose(value, wanted, atol=1e-13)
    np.testing.assert_allclose(gradient, slopes, atol=1e-12)


def test_long_order_in_the_ground_state_is_a_toeplitz_determinant():
    """The correlation is a minor of the polar factor of the couplings."""
    n, field = 60, 0.8
    hamiltonian = -dense.total(shifts("ZZ", n)) - field * dense.total(shifts("X", n))
    left, _, right = np.linalg.svd(np.eye(n, k=1) - field * np.eye(n))
    polar = left @ right
    circuit = gs.Circuit(shifts("X", n))
    f = gs.expectation(circuit, gs.states.ground(hamiltonian), [f"Z5 Z{j}" for j in range(6, n)])
    wanted = [np.linalg.det(polar[5:j, 6 : j + 1]) for j in range(6, n)]
    np.testing.assert_allclose(f(np.zeros(circuit.shape)), wanted, atol=1e-9)


def matchgates(n):
    theta = np.tile([0.25] * (n - 1) + [0.15] * n, (n, 1))
    return gs.Circuit(shifts("XX", n) + shifts("Z", n), n), theta


def test_known_values_of_matchgates():
    circuit, theta = matchgates(12)
    tilted = gs.states.product([[np.sin(0.8), 0, np.cos(0.8)]] * 12)
    f = gs.expectation(circuit, tilted, "X6", method="majorana")
    np.testing.assert_allclose(f(theta), 0.430185652162, atol=1e-11)
    circuit, theta = matchgates(6)
    zeros = gs.states.zeros(6)
    found = gs.probabilities(circuit, zeros, outcomes=["000000"])(theta)
    np.testing.assert_allclose(found, [0.060867043093], atol=1e-11)
    np.testing.assert_allclose(gs.entropy(circuit, zeros, [0, 1, 2])(theta), 0.898321181356, 1e-11)


def neel_quench(n):
    return gs.Circuit([dense.total(hops(n))]), gs.states.bits("10" * (n // 2)), np.array([[3.0]])


def test_known_values_of_a_quench():
    circuit, state, theta = neel_quench(30)
    string = gs.expectation(circuit, state, "Z1 Z2 Z3 Z4 Z5 Z6")
    np.testing.assert_allclose(string(theta), -7.6080369988e-05, rtol=1e-9)
    np.testing.assert_allclose(gs.overlap(circuit, state, state)(theta), 5.22471421037e-09, 1e-10)
    np.testing.assert_allclose(gs.entropy(circuit, state, range(15))(theta), 2.739407646917, 1e-11)


@pytest.mark.slow
def test_a_tiny_probability_keeps_its_digits_and_so_does_its_slope():
    circuit, state, theta = neel_quench(200)
    hopping = np.eye(200, k=1) + np.eye(200, k=-1)
    unitary = scipy.linalg.expm(-3j * hopping)
    change = (-1j * hopping @ unitary)[::2, ::2]
    log_slope = 2 * np.trace(np.linalg.solve(unitary[::2, ::2], change)).real
    probability = gs.probabilities(circuit, state, outcomes=["10" * 100])
    for f in (gs.overlap(circuit, state, state), lambda theta: probability(theta)[0]):
        value, slope = jax.value_and_grad(f)(theta)
        np.testing.assert_allclose(value, 3.30746894162e-55, rtol=1e-10)
        np.testing.assert_allclose(slope / value, [[log_slope]], rtol=1e-9)


@pytest.mark.slow
def test_samples_of_forty_qubits_keep_the_weight_and_have_the_right_means():
    circuit, state, theta = neel_quench(40)
    bits = np.asarray(gs.sampler(circuit, state)(theta / 3, jax.random.key(0), 3000))
    unitary = scipy.linalg.expm(-1j * (np.eye(40, k=1) + np.eye(40, k=-1)))
    density = unitary[:, ::2] @ unitary[:, ::2].conj().T
    assert (bits.sum(1) == 20).all()
    covariance = np.diag(density.diagonal().real) - abs(density) ** 2
    np.testing.assert_allclose(np.cov(bits.T), covariance, atol=0.025)
    np.testing.assert_allclose(bits.mean(0), density.diagonal().real, atol=0.04)


def test_refusals_say_why():
    n = 30
    zeros = gs.states.zeros(n)
    ring = gs.Circuit(shifts("X", n) + shifts("ZZ", n, ring=True), n)
    chain = gs.Circuit(shifts("X", n) + shifts("ZZ", n), n)
    options = {"method": "majorana"}
    with pytest.raises(gs.GsimError, match="changes the parity"):
        gs.expectation(ring, zeros, "Z3", **options)
    with pytest.raises(gs.GsimError, match="at an end of the chain"):
        gs.entropy(chain, zeros, range(10, 20), **options)
    with pytest.raises(gs.GsimError, match="sum of several"):
        gs.entropy(chain, gs.states.mixture([zeros, gs.states.plus(n)]), range(10), **options)
    with pytest.raises(gs.GsimError, match="not known to be Gaussian"):
        gs.sampler(chain, gs.states.dicke(n, 5), **options)
