"""Lie closures, their ideals and their purities, against closed forms and dense matrices."""

import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.dense import ising, matrix, random_state, total
from tests.generators import equivariant


def heisenberg(i, j):
    return gs.pauli(f"X{i} X{j} + Y{i} Y{j} + Z{i} Z{j}")


@pytest.mark.parametrize("n", [3, 6, 14, 20, 70])
def test_ising_chains_and_rings_have_their_known_algebras(n):
    chain = gs.lie_closure(sum(ising(n), []))
    assert chain.name == f"so({2 * n})"
    assert chain.dim == n * (2 * n - 1)
    ring = gs.lie_closure(sum(ising(n, periodic=True), []))
    assert ring.name == f"so({2 * n})^2"
    assert ring.dim == 2 * n * (2 * n - 1)
    assert gs.lie_closure(map(total, ising(n))).dim == n * n
    summed_ring = gs.lie_closure(map(total, ising(n, periodic=True)))
    assert (summed_ring.dim, summed_ring.name) == (3 * n - 1, f"u(1)^2 + su(2)^{n - 1}")


@pytest.mark.parametrize("basis", ["strings", "cycles"])
@pytest.mark.parametrize("periodic, name", [(False, "u(1) + su(7)"), (True, "u(1)^2 + su(2)^6")])
def test_every_basis_finds_the_same_algebra(basis, periodic, name):
    assert gs.lie_closure(map(total, ising(7, periodic)), basis=basis).name == name


def test_qaoa_heisenberg_and_exchange_algebras_have_their_known_dimensions():
    for n, dim in zip(range(2, 8), [4, 8, 15, 24, 38, 54]):
        bonds = [f"Z{i} Z{j}" for i, j in itertools.combinations(range(n), 2)]
        assert gs.lie_closure([total(ising(n)[0]), total(bonds)]).dim == dim
    for n, dim in zip(range(3, 7), [4, 12, 40, 129]):
        assert gs.lie_closure([heisenberg(i, i + 1) for i in range(n - 1)]).dim == dim
    for n, everywhere, chain in [(4, 27, 6), (5, 110, 10), (6, 430, 15)]:
        pairs = itertools.combinations(range(n), 2)
        assert gs.lie_closure([gs.exchange(i, j, J=1) for i, j in pairs]).dim == everywhere
        assert gs.lie_closure([gs.exchange(i, i + 1, J=1) for i in range(n - 1)]).dim == chain


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 11, 80])
def test_the_equivariant_algebra_has_one_central_direction(n):
    algebra = gs.lie_closure(equivariant(n))
    assert algebra.dim == math.comb(n + 3, 3) - n // 2
    assert algebra.center.dim == 1
    assert [ideal.name for ideal in algebra.ideals] == [f"su({d})" for d in range(n + 1, 1, -2)]


@pytest.mark.parametrize("n", [20, 41, 100])
def test_the_complete_graph_splits_each_spin_by_parity(n):
    sides = [half for d in range(n + 1, 0, -2) for half in (d // 2, d - d // 2) if half > 1]
    ideals = gs.lie_closure(equivariant(n)[::2]).ideals
    assert [ideal.dim for ideal in ideals] == [d * d - 1 for d in sorted(sides, reverse=True)]


def test_relabelling_changes_nothing():
    for a, b, c, d in itertools.permutations(range(4)):
        assert gs.lie_closure([heisenberg(a, b), heisenberg(b, c) + heisenberg(c, d)]).dim == 12


def test_the_centre_and_equal_ideals_are_told_apart():
    algebra = gs.lie_closure(["X0", "X1", heisenberg(0, 1)])
    assert (algebra.dim, algebra.center.dim) == (5, 2)
    first, second = gs.lie_closure(["Z0", "Z1", "X0 X1"]).ideals
    assert (first.dim, second.dim) == (3, 3)
    assert {round(i.purity("Z0 + Z1"), 12) for i in (first, second)} == {0, 8}


def test_constants_and_dependent_generators_add_nothing():
    assert gs.lie_closure([1j * gs.pauli("X0")]).basis == [gs.pauli("X0")]
    assert gs.lie_closure([]).dim == gs.lie_closure(["0", "I"]).dim == 0
    a = gs.pauli("X0") + 2**0.5 * gs.pauli("X1")
    b = gs.pauli("X1") + math.pi * gs.pauli("X2")
    assert gs.lie_closure([a, "0", "2", a, b, math.e * a - 0.3 * b + 1]).dim == 2
    chain = total([heisenberg(i, i + 1) for i in range(39)])
    assert gs.lie_closure([chain, gs.cycle("Z", 40)]).name == "u(1)^2"


@pytest.mark.parametrize("scales", [(1e-12, 1e9), (math.pi, 2**0.5), (-1 / 3, 1e-200)])
def test_scale_changes_nothing(scales):
    fields, bonds = map(total, ising(12))
    assert gs.lie_closure([scales[0] * bonds, scales[1] * fields]).dim == 144
    assert gs.lie_closure([math.pi * fields + 2**0.5 * bonds, scales[0] * bonds]).dim == 144


@pytest.mark.parametrize("ratio, dim", [(1 + 2e-16, 3), (1 + 1e-9, 6), (1e-12, 6), (2**0.5, 6)])
def test_only_rounding_is_merged(ratio, dim):
    assert gs.lie_closure([gs.pauli("X0") + ratio * gs.pauli("X1"), "Z0 + Z1"]).dim == dim


def rotated_chain(n, angle):
    """The Ising chain, with every qubit turned about Y."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    x = [total([f"X{i}", f"Z{i}"], (cos, sin)) for i in range(n)]
    z = [total([f"X{i}", f"Z{i}"], (-sin, cos)) for i in range(n)]
    return [sum(x), sum(a @ b for a, b in itertools.pairwise(z))]


def test_relations_among_irrationals_are_found_or_reported():
    assert gs.lie_closure(rotated_chain(4, 0.7)).name == "u(1) + su(4)"
    with pytest.raises(gs.GsimError, match="cannot be decided"):
        gs.lie_closure(rotated_chain(3, 1e-5 * math.pi))


def test_disordered_sums_generate_all_free_fermions():
    rng = np.random.default_rng(0)
    generators = [total(terms, rng.uniform(0.5, 1.5, 10)) for terms in ising(10)]
    assert gs.lie_closure(generators).name == "so(20)"


def random_generators(seed):
    """Orbits, cycles or, most often, short sums of strings, on three qubits."""
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IXYZ"), 3)) for _ in range(8)]
    values = [1.0, 1.0, -1.0, 0.5]
    if seed % 2:
        values.append(2**0.5)
    most_terms = 2 if seed % 3 else 1
    sizes = rng.integers(1, most_terms + 1, rng.integers(2, 6))
    sums = [total(rng.choice(words, size), rng.choice(values, size)) for size in sizes]
    if seed % 7 == 0:
        return [gs.orbit(*rng.multinomial(rng.integers(1, 4), [1 / 3] * 3), 3) for _ in range(2)]
    if seed % 7 == 1:
        return [gs.cycle(word, 3) for word in words[:2]]
    return sums


def assert_brackets_match_the_basis(algebra, rng):
    """The basis is orthogonal, and the structure constants are its commutators'."""
    basis = np.array([matrix(element, 3) for element in algebra.basis])
    f = algebra.structure_constants().toarray()
    overlaps = np.einsum("aij,bji->ab", basis, basis)
    np.testing.assert_allclose(overlaps, 8 * np.eye(algebra.dim), atol=1e-10)
    np.testing.assert_allclose(np.tensordot(f, basis, 1), dense.brackets(basis), atol=1e-9)
    np.testing.assert_allclose(f, -f.swapaxes(0, 1), atol=1e-10)
    np.testing.assert_allclose(f, -f.swapaxes(1, 2), atol=1e-10)
    x, y, z = rng.normal(size=(3, algebra.dim))
    jacobi = sum(
        np.einsum("abc,a,b,cde,d", f, u, v, f, w, optimize=True)
        for u, v, w in [(x, y, z), (y, z, x), (z, x, y)]
    )
    np.testing.assert_allclose(jacobi, 0, atol=1e-8)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_random_algebras_match_dense_matrices(seed):
    generators = random_generators(seed)
    algebra = gs.lie_closure(generators, n_qubits=3)
    parts = [algebra.center, *algebra.ideals]
    expected = dense.closure([matrix(g, 3) for g in generators])
    assert algebra.dim == len(expected) == sum(part.dim for part in parts)
    if not algebra.dim:
        return
    assert_brackets_match_the_basis(algebra, np.random.default_rng(seed))

    state, rho = random_state("vector", 3, np.random.default_rng(seed))
    purity = dense.purity(expected, rho)
    assert algebra.purity(state) == pytest.approx(purity, abs=1e-10)
    assert sum(part.purity(state) for part in parts) == pytest.approx(purity, abs=1e-9)

    for one, other in itertools.combinations(parts, 2):
        for a, b in itertools.product(one.basis[:3], other.basis[:3]):
            np.testing.assert_allclose(matrix(a @ b - b @ a, 3), 0, atol=1e-8)


@pytest.mark.parametrize(
    "generators, name",
    [
        (["X0", "Z0", "X1", "Z1", "Z0 Z1"], "su(4)"),
        ([*sum(ising(3), []), "Z0"], "so(7)"),
        (["X0", "Z0", "Y1", "Y2", "Z0 Z1", "Z0 Z2", "Z0 Z1 Z2", "Z0 X1 X2"], "sp(4)"),
        (["Y0", "Y1", "Y2", "Y3", "Z0 Y1", "Y0 Z1", "Z1 Y2", "Y1 Z2", "Z2 Y3", "Y2 Z3"], "so(16)"),
    ],
)
def test_strings_and_roots_give_the_same_name(generators, name):
    assert gs.lie_closure(generators).name == name
    assert gs.lie_closure([*generators, total(generators[:2])]).name == name


@pytest.mark.parametrize("n", [4, 7, 20])
def test_one_excitation_gives_su_n(n):
    generators = [gs.exchange(i, i + 1, **{kind: 1}) for i in range(n - 1) for kind in "ESRJ"]
    assert gs.lie_closure(generators, weight=1).name == f"su({n})"
    assert gs.lie_closure(generators, weight=n - 1).dim == n * n - 1
    assert gs.lie_closure(generators[3::4], weight=1).dim == n * (n - 1) // 2


@pytest.mark.parametrize("n", [4, 6])
def test_sector_algebra_matches_dense_matrices(n):
    generators = [gs.rbs(i, i + 1) for i in range(n - 1)] + [gs.pauli("Z0 Z1"), gs.pauli("Z1")]
    inside = dense.sector(n, 2)
    expected = dense.closure([matrix(g, n)[inside] for g in generators])
    algebra = gs.lie_closure(generators, weight=2)
    assert algebra.dim == len(expected)
    state, rho = random_state("vector", n, np.random.default_rng(0))
    for x, block in ((state, rho[inside]), ("Z0 + X1 Y2", matrix("Z0 + X1 Y2", n)[inside])):
        assert algebra.purity(x) == pytest.approx(dense.purity(expected, block))
    some = np.array([matrix(b, n)[inside].ravel() for b in algebra.basis[::7]])
    np.testing.assert_allclose(some.conj() @ some.T, np.eye(len(some)), atol=1e-12)


@pytest.mark.parametrize("generators", [equivariant(8), equivariant(8)[::2]])
def test_the_block_proof_agrees_with_elimination(generators):
    proved = gs.lie_closure(generators)
    state = random_state("mixture", 8, np.random.default_rng(0))[0]
    eliminated = proved.eliminated
    assert (proved.dim, proved.name) == (eliminated.dim, eliminated.name)
    for x in (state, gs.orbit(2, 0, 0, 8) + "Y0 Z3"):
        for a, b in [
            (proved, eliminated),
            (proved.center, eliminated.center),
            (proved.ideals[0], eliminated.ideals[0]),
        ]:
            assert a.purity(x) == pytest.approx(b.purity(x), rel=1e-8)
    ideal = proved.ideals[-1]
    assert ideal.purity(ideal.basis[0]) == pytest.approx(2**8)


@pytest.mark.slow
def test_the_basis_order_is_the_same_in_every_process_and_needs_no_jax():
    code = (
        "import sys, preprocess as p\n"
        "print(list(p.lie_closure(['X0 + X1 + X2', 'Z0 Z1 + Z1 Z2']).basis))\n"
        "print(p.adjoint_generators(['X0', 'Z0 Z1', 'X1'], basis='strings').labels)\n"
        "assert 'jax' not in sys.modules"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    )
    assert first == second


def test_a_refusal_names_its_limit():
    with pytest.raises(gs.TooLargeError, match="max_dim"):
        gs.lie_closure(sum(ising(10), []), max_dim=189)
    with pytest.raises(gs.TooLargeError, match="max_dim"):
        gs.lie_closure(map(total, ising(10)), max_dim=99)
    with pytest.raises(gs.TooLargeError, match="max_terms"):
        gs.lie_closure([*map(total, ising(20)), gs.cycle("Z", 20)], max_terms=5000)
    with pytest.raises(gs.GsimError, match="conserve"):
        gs.lie_closure(["X0 X1"], weight=1)
    assert gs.lie_closure(sum(ising(10), []), max_dim=190).dim == 190
