"""Ranks and names of algebras with measured coefficients, against exact dense closures."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.dense import ising, matrix, total

FIELDS = [0.1257, -0.1321, 0.6404, 0.1049, -0.5357, 0.3616, 1.304, 0.9471]
#: A prime, and a square root of -1 modulo it.
PRIME = 998_244_353
ROOT = 911_660_635


def residues(generator, n, states):
    """The matrix on these basis states modulo PRIME, with each float as the rational that it is."""
    result = np.zeros((len(states),) * 2, np.int64)
    for value, term in generator.terms():
        exact = Fraction(value.real)
        coefficient = exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME
        block = matrix(term, n)[np.ix_(states, states)]
        entries = (block.real.astype(np.int64) + ROOT * block.imag.astype(np.int64)) % PRIME
        result = (result + coefficient * entries) % PRIME
    return result


def exact_dim(generators, n, weight=None):
    """The dimension of the closure less the identity, by dense elimination modulo PRIME."""
    states = [k for k in range(2**n) if weight in (None, k.bit_count())]
    matrices = [residues(generator, n, states) for generator in generators]
    rows = []

    def add(candidate):
        vector = candidate.ravel() % PRIME
        for pivot, row in rows:
            vector = (vector - vector[pivot] * row) % PRIME
        if vector.any():
            pivot = np.flatnonzero(vector)[0]
            rows.append((pivot, vector * pow(int(vector[pivot]), -1, PRIME) % PRIME))

    def product(a, b):
        return (a[:, :, None] * b[None] % PRIME).sum(1)

    for seed in [np.eye(len(states), dtype=np.int64), *matrices]:
        add(seed)
    for _, row in rows:
        element = row.reshape(len(states), -1)
        for generator in matrices:
            add(product(generator, element) - product(element, generator))
    return len(rows) - 1


def hop(i, j):
    return gs.exchange(i, j, R=2)


def fields(values):
    return total([f"Z{i}" for i in range(len(values))], values)


def hopping(n):
    return sum(hop(i, i + 1) for i in range(n - 1))


def measured_generators(seed):
    """Two or three sums of like terms, with random, rounded or equal coefficients."""
    rng = np.random.default_rng(seed)
    n = 5 if seed % 2 else int(rng.integers(3, 5))
    sites = rng.permutation(n).tolist() if seed % 3 == 0 else list(range(n))
    bonds = list(zip(sites, sites[1:] + sites[: rng.integers(2)]))
    families = [
        [gs.pauli(f"Z{i}") for i in sites],
        [hop(i, j) for i, j in bonds],
        [gs.rbs(i, j) for i, j in bonds],
        [gs.pauli(f"Z{i} Z{j}") for i, j in bonds],
        [hop(i, j) + f"Z{i} Z{j}" for i, j in bonds],
        [gs.pauli(f"X{i}") for i in sites],
    ]
    weight = int(rng.integers(1, n)) if seed % 2 else None
    chosen = rng.integers(len(families) - (weight is not None), size=rng.integers(2, 4))
    generators = []
    for terms in (families[k] for k in chosen):
        values = rng.normal(size=len(terms))
        generators.append(total(terms, [values, values.round(4), 0 * values + 1][rng.integers(3)]))
    return generators, n, weight


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_measured_coefficients_give_the_exact_rank(seed):
    generators, n, weight = measured_generators(seed)
    algebra = gs.lie_closure(generators, n_qubits=n, weight=weight)
    assert algebra.dim == exact_dim(generators, n, weight)
    assert algebra.dim == algebra.center.dim + sum(ideal.dim for ideal in algebra.ideals)


@pytest.mark.parametrize("basis", ["auto", "mggm"])
@pytest.mark.parametrize("n, weight", [(8, 2), (6, 2), (6, 3)])
def test_free_fermions_stay_within_su_n_on_any_sector(n, weight, basis):
    algebra = gs.lie_closure([fields(FIELDS[:n]), hopping(n)], weight=weight, basis=basis)
    assert (algebra.dim, algebra.name) == (n * n - 1, f"su({n})")


def test_measured_fields_give_the_variance_of_su_n():
    generators = [fields(FIELDS), hopping(8)]
    state = gs.states.bits("11000000")
    assert gs.predicted_variance(generators, state, "Z0") == pytest.approx(1 / 12, rel=1e-12)


def test_free_fermions_are_closed_on_one_particle_at_any_filling():
    rng = np.random.default_rng(0)
    generators = [fields(rng.normal(size=40)), hopping(40)]
    assert gs.lie_closure(generators, weight=20).name == "su(40)"
    assert gs.lie_closure(generators).dim == 1600
    # A Haar-random Slater determinant has an occupation that follows Beta(k, n - k).
    variance = gs.predicted_variance(
        [fields(rng.normal(size=16)), hopping(16)], gs.states.bits("10" * 8), "N0"
    )
    assert variance == pytest.approx(8 * 8 / (16**2 * 17), rel=1e-10)


@pytest.mark.parametrize("weight", [2, 3])
def test_the_one_particle_algebra_has_the_sectors_basis_and_purities(weight):
    order = [2, 0, 4, 1, 3]
    ring = sum(gs.rbs(i, j) for i, j in zip(order, order[1:] + order[:1]))
    generators = [ring, fields([1, 0, 0, 0, 0])]
    algebra = gs.lie_closure(generators, weight=weight)
    inside = dense.sector(5, weight)
    expected = dense.closure([matrix(g, 5)[inside] for g in generators])
    basis = np.array([matrix(b, 5)[inside] for b in algebra.basis])
    overlaps = np.einsum("aij,bji->ab", basis, np.array(expected)).real
    np.testing.assert_allclose(overlaps @ overlaps.T, np.eye(len(expected)), atol=1e-10)
    f = algebra.structure_constants().toarray()
    np.testing.assert_allclose(np.tensordot(f, basis, 1), dense.brackets(basis), atol=1e-10)
    state, rho = dense.random_state("vector", 5, np.random.default_rng(0))
    observable = "Z0 Z1 + X0 Y2 + 0.3 X3 X4 Z1"
    for x, block in ((state, rho[inside]), (observable, matrix(observable, 5)[inside])):
        assert algebra.purity(x) == pytest.approx(dense.purity(expected, block))


def test_a_quartic_observable_is_not_projected_on_one_particle():
    with pytest.raises(gs.GsimError, match="does not apply"):
        gs.predicted_variance([fields(FIELDS[:5]), hopping(5)], gs.states.bits("11000"), "Z0 Z1")


@pytest.mark.parametrize("periodic, name", [(False, "so(120)"), (True, "so(120)^2")])
def test_long_disordered_chains_generate_all_free_fermions(periodic, name):
    rng = np.random.default_rng(1)
    generators = [total(terms, rng.normal(size=60)) for terms in ising(60, periodic)]
    assert gs.lie_closure(generators).name == name


def test_a_relation_that_holds_only_to_rounding_adds_no_dimension():
    values = np.random.default_rng(0).normal(size=7)
    # Traceless fields leave out the number operator.
    assert gs.lie_closure([fields(values - values.mean()), hopping(7)]).name == "su(7)"
    # Σ a_i Z_i times the total spin vanishes at half filling.
    vanishing = fields(values[:4]) @ gs.cycle("Z", 4)
    assert gs.lie_closure([vanishing, hop(0, 1)], weight=2).dim == 1


def test_local_rotations_keep_the_algebra():
    rng = np.random.default_rng(0)
    frames = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(4)]
    x, z = (
        [total([f"{letter}{i}" for letter in "XYZ"], frames[i][axis]) for i in range(4)]
        for axis in (0, 2)
    )
    algebra = gs.lie_closure([sum(x), sum(a @ b for a, b in itertools.pairwise(z))])
    assert algebra.name == "u(1) + su(4)"


def turned_chain(n, cos, sin):
    x = [total([f"X{i}", f"Z{i}"], [cos, -sin]) for i in range(n)]
    z = [total([f"Z{i}", f"X{i}"], [cos, sin]) for i in range(n)]
    return x, [a @ b for a, b in itertools.pairwise(z)]


def test_a_relation_is_found_far_below_the_rank_of_unknown_coefficients():
    x, bonds = turned_chain(5, math.cos(0.7), math.sin(0.7))
    assert gs.lie_closure(x + bonds).name == "so(10)"
    assert gs.lie_closure([sum(x), sum(bonds)]).name == "u(1) + su(5)"


def departing_chain(departure):
    x, _ = turned_chain(4, math.cos(0.7), math.sin(0.7))
    _, bonds = turned_chain(4, math.cos(0.7 + departure), math.sin(0.7 + departure))
    return x + bonds


@pytest.mark.parametrize("departure", [1e-3, pytest.param(1e-5, marks=pytest.mark.slow)])
def test_a_slight_departure_from_a_relation_is_not_missed_by_few_samples(departure):
    generators = departing_chain(departure)
    assert gs.lie_closure(generators).dim == exact_dim(generators, 4) == 4**4 - 1


@pytest.mark.slow
def test_a_departure_whose_square_is_rounding_is_refused_with_true_bounds():
    generators = departing_chain(1e-7)
    with pytest.raises(gs.GsimError, match="cannot be decided") as refusal:
        gs.lie_closure(generators)
    low, high = map(int, re.search(r"from (\d+) to (\d+)", str(refusal.value)).groups())
    # Without the departure the algebra is so(8).
    assert 28 < low < high == exact_dim(generators, 4)


def test_rounding_dust_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="takes as rounding"):
        algebra = gs.lie_closure(
            [gs.pauli("X0") + math.cos(math.pi / 2) * gs.pauli("X1"), "Z0 + Z1"]
        )
    assert algebra.dim == 4
    assert gs.lie_closure(["X0 + 1e-17 X1", "Z0 + Z1"]).dim == 6


def test_names_do_not_come_from_dimensions():
    algebra = gs.lie_closure([*sum(ising(45), []), "Z0"])
    assert (algebra.dim, algebra.name) == (64**2 - 1, "so(91)")
    universal = [f"{letter}{i}" for i in range(6) for letter in "XZ"] + ising(6)[1]
    assert gs.lie_closure(universal).name == "su(64)"
    assert gs.lie_closure([*sum(ising(4), []), "Z0"]).name == "so(9)"  # 36 dimensions, as sp(4)


@pytest.mark.parametrize("constant", ["1e11", "1e11 Z0 + 1e11 Z1 + 1e11 Z2"])
def test_what_is_constant_on_the_sector_adds_no_variance(constant):
    generators = [gs.rbs(0, 1), gs.rbs(1, 2), "Z0"]
    state = gs.states.bits("100")
    variance = gs.predicted_variance(generators, state, gs.pauli("Z0") + constant)
    assert variance == pytest.approx(2 / 9, rel=1e-12)


def test_an_observable_outside_the_algebra_has_no_predicted_variance():
    generators = gs.Circuit(sum(ising(3), [])).generators
    with pytest.raises(gs.GsimError, match="does not apply"):
        gs.predicted_variance(generators, gs.states.plus(3), "Z0")
