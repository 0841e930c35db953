"""Sequences against dense matrices, on every method and backend."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import sequences
from tests.gsim_jax.sequences import GATES, angles, build, check

N = 4
FIELDS, BONDS = dense.ising(N)
EVERY = list(range(N))
HOPS = [gs.rbs(i, i + 1) for i in range(N - 1)]
COLLECTIVE = [gs.orbit(1, 0, 0, N), gs.orbit(0, 0, 2, N)]
RING = list(map(dense.total, dense.ising(N, periodic=True)))
PAIRS = [q for pair in itertools.combinations(EVERY, 2) for q in pair]


def state(kind, seed=0):
    return dense.random_state(kind, N, np.random.default_rng(seed))


def bits(text):
    return gs.states.bits(text), dense.pure(dense.bits_vector(text))


def test_the_reference_value():
    circuit = gs.sequence(
        gs.gate("H", 0, 1, 2, 3),
        gs.Circuit(["Z0 Z1", "Z2 Z3"]),
        gs.gate("CNOT", 1, 2),
        gs.rotation("X1 Y2", 0.3),
        gs.channel({"X0 Y1": 0.1, "Z3": 0.05}),
        gs.evolution(["X0 X1", "Z1 + Y2"], 2),
    )
    f = gs.expectation(circuit, gs.states.zeros(4), "X0 + Z1 Y2 + X3")
    assert f.shape == circuit.shape == ((1, 2), (2, 2))
    theta = (dense.angles((1, 2)), dense.angles((2, 2)))
    assert f(theta) == pytest.approx(-1.022071189615, abs=1e-12)


def random_word(rng, n):
    qubits = rng.choice(n, rng.integers(1, 3), replace=False)
    return " ".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in qubits)


def random_recipe(rng, n, depth=0, noisy=True):
    def part():
        kind = rng.choice(
            ["gate"] * 4 + ["Circuit"] * 2 + ["rotation", "evolution", "channel", "sequence"]
        )
        if kind == "gate":
            name = rng.choice(list(GATES)).item()
            size = len(GATES[name]) // 2
            lists = [rng.choice(n, size, replace=False) for _ in range(rng.integers(1, 4))]
            return ["gate", name, *np.concatenate(lists).tolist()]
        if kind == "sequence" and depth < 2:
            return random_recipe(rng, n, depth + 1, noisy)
        if kind == "channel" and noisy:
            return ["channel", {random_word(rng, n): rng.choice([0.1, 0.2]) for _ in range(3)}]
        generators = [random_word(rng, n), f"{random_word(rng, n)} + 0.5 {random_word(rng, n)}"]
        if kind == "rotation":
            return [
                "rotation",
                rng.choice(generators).item(),
                rng.choice([0.3, np.pi / 4, -np.pi / 2]),
            ]
        if kind == "evolution":
            return ["evolution", generators, int(rng.integers(1, 3))]
        noise = [(0.02, 0.0, 0.05)] if noisy and rng.random() < 0.2 else []
        return ["Circuit", generators, int(rng.choice([0, 1, 1, 2, 5])), *noise]

    repeat = rng.choice([None, None, 0, 1, 2, 3, 5] if depth else [None, None, None, 2, 5])
    return ["sequence", repeat, *(part() for _ in range(rng.integers(1, 6 - depth)))]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1))
def test_any_sequence_on_three_qubits(seed):
    rng = np.random.default_rng(seed)
    recipe = random_recipe(rng, 3, noisy=seed % 2)
    start = dense.random_state(rng.choice(dense.KINDS), 3, rng)
    observable = " + ".join(random_word(rng, 3) for _ in range(4))
    check(recipe, start, observable, seed, backend=rng.choice(["xla", "numba"]).item())


#: For each method: a recipe with a repeat, an evolution and fixed gates; a state; an observable.
CASES = {
    "majorana": (
        [["Circuit", FIELDS, 5], ["gate", "H", *EVERY], ["evolution", ["X0 X1", "Z1 + Z2"]]]
        + [["gate", "H", *EVERY], ["rotation", "Z2 Z3", 0.4]],
        state("product"),
        "Z1 Z2 + X0",
    ),
    "sector": (
        [["Circuit", HOPS, 2], ["gate", "SWAP", 0, 2], ["gate", "ISWAP", 1, 3]]
        + [["evolution", [*HOPS, "Z0 Z1"]], ["gate", "T", 1], ["gate", "CZ", 0, 3]],
        bits("0101"),
        "Z0 + X1 X2",
    ),
    "schur": (
        [["Circuit", COLLECTIVE], *(["gate", name, q] for q in EVERY for name in "HT")]
        + [["evolution", COLLECTIVE], ["gate", "CZ", *PAIRS]],
        state("graph"),
        gs.orbit(0, 1, 1, N) + gs.orbit(1, 0, 0, N),
    ),
    "cycles": (
        [["Circuit", RING], ["gate", "CZ", 0, 1, 1, 2, 2, 3, 3, 0], ["evolution", RING]]
        + [["channel", {f"Z{i} X{(i + 1) % N}": 0.1}] for i in EVERY],
        state("plus"),
        "X0 + Y1 Z2",
    ),
    "orbits": (
        [["Circuit", COLLECTIVE, 2, (0.01, 0.02, 0.0)], ["gate", "SX", *EVERY]]
        + [["channel", {"ZZZZ": 0.1, **{f"Y{q}": 0.03 for q in EVERY}}]],
        state("ghz"),
        "X0 + Z1 Z2",
    ),
    "mggm": (
        [["Circuit", HOPS], ["channel", {"Z0 Z2": 0.1, "Z1": 0.2}], ["gate", "SWAP", 1, 2]],
        state("dicke", 1),
        "Z0 + X1 X2",
    ),
    "strings": (
        [["Circuit", ["Y0", "X1 Z3"], 2, (0.01, 0.02, 0.03)], ["gate", "CNOT", 0, 1, 1, 2]]
        + [["channel", {"X0 Y1 Z2": 0.1, "Y0": 0.1}], ["evolution", ["X2", "Z2 Z3"]]],
        state("mixture"),
        "Z0 Z1 + X2",
    ),
}
OPTIONS = [{"backend": "numba"}, {"backend": "xla"}, {"diff": "autodiff"}]


@pytest.mark.slow(but="schur-{'diff': 'autodiff'}")
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("method", CASES)
def test_each_method_runs_the_gates_that_it_allows(method, options):
    parts, start, observable = CASES[method]
    check(["sequence", 5, *parts], start, observable, method=method, **options)


@pytest.mark.slow
def test_spin_blocks_carry_a_channel_on_each_qubit():
    channels = [["channel", {f"X{q}": 0.02, f"Z{q}": 0.05}] for q in EVERY]
    recipe = ["sequence", 3, ["evolution", COLLECTIVE], *channels, ["gate", "H", *EVERY]]
    check(recipe, state("plus"), "X0 + Y0 Z1", method="schur")


@pytest.mark.parametrize("kind", ["zeros", "product", "graph", "ghz", "vector"])
def test_gates_at_the_ends_leave_free_fermions_free(kind):
    first = [["gate", "T", 0], ["gate", "H", 1, 2], ["gate", "CNOT", 1, 3]]
    if kind != "product" and kind != "zeros":  # only product states take a T gate
        first = first[1:]
    last = [["rotation", "Z1 Z2", 0.3], ["gate", "T", 1], ["gate", "H", *EVERY]]
    recipe = ["sequence", None, *first, ["Circuit", FIELDS + BONDS, 2], *last]
    check(recipe, state(kind), "X1 X2 + Z3", method="majorana")


def test_prepared_states_keep_their_sector_and_their_symmetry():
    pair = [["gate", "X", 1, 3], ["gate", "H", 0], ["gate", "CNOT", 0, 1]]
    assert (
        check(["sequence", None, *pair, ["Circuit", HOPS]], bits("0000"), "Z2", method="sector").dim
        == 6
    )
    ghz = [["gate", "H", 0], ["gate", "CNOT", 0, 1, 1, 2, 2, 3], ["gate", "S", 0]]
    check(
        ["sequence", None, *ghz, ["Circuit", COLLECTIVE, 2]], bits("0000"), "Z0 Y1", method="schur"
    )


@pytest.mark.slow
def test_amplitudes_keep_the_global_phase_and_probabilities_see_through_a_frame():
    parts = [["Circuit", [*HOPS, "Z0 + 2"]], ["gate", "ISWAP", 0, 2], ["gate", "S", 1, 2]]
    parts += [["gate", "SWAP", 0, 3], ["gate", "CZ", 1, 3], ["evolution", ["Z1 - 1", HOPS[0]]]]
    recipe = ["sequence", None, ["gate", "X", 0, 1], ["sequence", 3, *parts], ["gate", "TDG", 3]]
    f = gs.amplitudes(build(recipe), gs.states.zeros(N))
    theta = angles(f.circuit)
    rows = [int(label, 2) for label in f.labels]
    np.testing.assert_allclose(f(theta), sequences.unitary(recipe, theta, N)[rows, 0], atol=1e-12)

    bond = [["gate", "CNOT", 0, 1], ["Circuit", ["Z1"]], ["gate", "CNOT", 0, 1]]
    recipe = ["sequence", 3, ["Circuit", HOPS], *bond]
    f = gs.probabilities(build(recipe), gs.states.bits("1100"))
    theta = angles(f.circuit)
    np.testing.assert_allclose(
        f(theta), abs(sequences.unitary(recipe, theta, N)[rows, 12]) ** 2, atol=1e-12
    )


def test_a_chain_of_200_qubits_stays_free_behind_clifford_gates():
    n, layers = 200, 6
    fields, bonds = dense.ising(n)
    hamiltonian = dense.total(bonds) - dense.total(fields)
    plain = gs.expectation(gs.Circuit(fields + bonds, layers), gs.states.plus(n), hamiltonian)
    theta = dense.angles(plain.shape)
    x, zz = np.split(theta[:, None], [n], axis=2)
    hadamards = gs.gate("H", *range(n))

    compiled = [gs.Circuit(fields)]
    for i in range(n - 1):
        compiled += [
            gs.gate("CNOT", i, i + 1),
            gs.Circuit([f"Z{i + 1}"]),
            gs.gate("CNOT", i, i + 1),
        ]
    ladder = gs.sequence(hadamards, gs.sequence(*compiled, repeat=layers))
    ladder_theta = ((x, *np.split(zz, n - 1, axis=2)),)

    cz = gs.gate("CZ", *(q for i in range(n - 1) for q in (i, i + 1)))
    turned = [term.translate(str.maketrans("XZ", "ZX")) for term in fields + bonds]
    dressed = [
        " ".join(f"{'ZXZ'[j - i + 1]}{j}" for j in (i - 1, i, i + 1) if 0 <= j < n)
        for i in range(n)
    ]
    start = [hadamards, gs.Circuit(fields + bonds, 3)]
    halves = tuple(np.split(theta, 2))
    for circuit, own in [
        (ladder, ladder_theta),
        (gs.sequence(*start, hadamards, gs.Circuit(turned, 3), hadamards), halves),
        (gs.sequence(*start, cz, gs.Circuit(dressed + bonds, 3), cz), halves),
    ]:
        f = gs.expectation(circuit, gs.states.zeros(n), hamiltonian, method="majorana")
        assert f(own) == pytest.approx(float(plain(theta)), abs=1e-10)


@pytest.mark.slow
def test_the_program_does_not_grow_with_the_repeats():
    def size(repeat, method):
        parts, (start, _), observable = CASES[method]
        f = gs.expectation(build(["sequence", repeat, *parts]), start, observable, method=method)
        return len(jax.jit(jax.grad(f)).lower(angles(f.circuit)).as_text().splitlines())

    for method in ("majorana", "strings"):
        assert size(6400, method) <= 1.05 * size(1600, method)


@pytest.mark.slow
def test_lists_batches_vmap_float32_and_pickles():
    parts, _, _ = CASES["majorana"]
    recipe = ["sequence", 2, *parts]
    starts = [state(kind) for kind in ("plus", "product", "ghz")]
    observables = ["X0", "Z1 Z2"]
    f = gs.expectation(build(recipe), [own for own, _ in starts], observables, backend="numba")
    thetas = [angles(f.circuit, seed) for seed in range(3)]
    wanted = [
        [
            [
                np.trace(dense.matrix(o, N) @ sequences.final_density(recipe, theta, rho)).real
                for o in observables
            ]
            for _, rho in starts
        ]
        for theta in thetas
    ]
    stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *thetas)
    np.testing.assert_allclose(jax.vmap(f)(stacked), wanted, atol=1e-12)
    np.testing.assert_allclose(gs.sharded(f)(stacked), wanted, atol=1e-12)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(f))(thetas[0], [2]), wanted[0][2:], atol=1e-12
    )
    narrow = f(jax.tree.map(np.float32, thetas[0]))
    assert narrow.dtype == np.float32
    np.testing.assert_allclose(narrow, wanted[0], atol=1e-5)


def test_rates_are_differentiated_and_bad_traced_ones_give_nan():
    def mean(p, q):
        parts = [gs.channel({"X0 Y1": p, "Y0": q, "Z0": p}), gs.Circuit(["X0"])]
        f = gs.expectation(gs.sequence(*parts, repeat=3), gs.states.zeros(2), "Z0")
        return f((jnp.zeros((3, 1, 1)),))

    value, slopes = jax.value_and_grad(mean, (0, 1))(0.1, 0.05)
    np.testing.assert_allclose([value, *slopes], [0.7**3, -6 * 0.7**2, -6 * 0.7**2], rtol=1e-13)
    assert np.isnan(jax.jit(mean)(0.5, 0.1))


def test_a_sequence_with_no_angles():
    bell = gs.sequence(gs.gate("H", 0), gs.channel({"Z0": 0.25}), gs.gate("CNOT", 0, 1))
    assert bell.shape == bell.random_parameters(jax.random.key(0)) == ()
    np.testing.assert_allclose(gs.expectation(bell, gs.states.zeros(2), ["XX", "ZZ"])(()), [0.5, 1])


@pytest.mark.parametrize("written_out", [False, True])
def test_a_sequence_trains_from_the_swap_point(written_out):
    n = 20
    fields, bonds = dense.ising(n)
    layer = [gs.Circuit(fields), gs.Circuit(bonds)]
    circuit = gs.sequence(*layer * n) if written_out else gs.sequence(*layer, repeat=n)
    f = gs.expectation(circuit, gs.states.plus(n), dense.total(bonds) - dense.total(fields))
    result = gs.train(f, f.initial_parameters(jax.random.key(0)), steps=60)
    assert result.loss == pytest.approx(1 - 1 / np.sin(np.pi / (4 * n + 2)), rel=1e-10)


def test_the_sampled_variance_has_the_form_of_theta():
    circuit = gs.sequence(gs.Circuit(["X0"]), gs.gate("H", 1), gs.sequence(gs.Circuit(["Z1"], 2)))
    f = gs.expectation(circuit, gs.states.zeros(2), "Z0")
    estimate = gs.sample_variance(f, circuit, jax.random.key(0), samples=400)
    by_x, (by_z,) = estimate.gradient_variance
    assert abs(estimate.variance - 0.5) < 4 * estimate.error
    assert (
        abs(by_x - 2) < 4 * estimate.gradient_error[0] and by_z.shape == (2, 1) and not by_z.any()
    )


def test_explain_names_the_first_gate_that_breaks_each_method():
    n = 30
    hops = gs.Circuit([gs.rbs(i, i + 1) for i in range(n - 1)] + [f"Z{i}" for i in range(n)], n)
    circuit = gs.sequence(hops, gs.Circuit(["Z7", "Z3 Z5"]), gs.gate("SX", 4), hops)
    explanation = gs.explain(circuit, gs.states.bits("01" * 15), "Z0", max_dim=5000)
    reasons = {name: report.reason for name, report in explanation.methods.items()}
    assert 'Generator 1 of part 1, "Z3 Z5"' in reasons["majorana"]
    assert reasons["sector"].startswith("SX(4) in part 2 does not conserve")
    assert reasons["schur"].startswith("Generator 0 of part 0")


NESTED = gs.sequence(gs.gate("H", 0), gs.Circuit(["X0"]), gs.sequence(gs.Circuit(["Z0"]), repeat=2))
ONE = np.ones((1, 1))


def call(theta):
    return gs.expectation(NESTED, gs.states.zeros(1), "Z0")(theta)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: call(ONE), r"tuple of 2 entries.*\(1, 2\)"),
        (lambda: call((ONE, (ONE, ONE))), r"theta\[1\] must be a tuple of 1"),
        (lambda: call((ONE, ONE)), r"theta\[1\], for part 2.0, has shape.*\(2, 1, 1\)"),
        (lambda: call((ONE, (ONE,))), r"theta\[1\]\[0\], for part 2.0, has shape.*\(2, 1, 1\)"),
        (lambda: gs.gate("CX", 0, 1), "Unknown gate"),
        (lambda: gs.gate("CZ", 0, 1, 2), "pairs of qubits"),
        (lambda: gs.gate("CNOT", 1, 1), "qubit 1 twice"),
        (lambda: gs.gate("H", -1), "whole number"),
        (lambda: gs.channel({"X0": 0.6, "Z1": 0.6}), "add up to 1.2"),
        (lambda: gs.channel({"X0 + X1": 0.1}), "one Pauli string"),
        (lambda: gs.rotation("X0", [1, 2]), "one angle"),
        (lambda: jax.jit(lambda a: gs.rotation("X0", a))(1.0), "cannot be traced"),
        (lambda: gs.sequence([gs.gate("H", 0)]), "Unpack"),
        (lambda: gs.sequence(gs.gate("H", 0), repeat=10**9), "fewer"),
        (lambda: gs.expectation(gs.gate("H", 0), gs.states.zeros(1), "Z0"), "wrap it"),
        (lambda: gs.expectation(gs.sequence(gs.gate("H", 3)), gs.states.zeros(1), "Z0"), "qubit 3"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(gs.GsimError, match=message):
        make()
