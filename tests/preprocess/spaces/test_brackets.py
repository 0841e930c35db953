"""The brackets of each basis, against commutators of dense matrices."""

import numpy as np
import pytest

import gsim_jax as gs
import preprocess
from tests import dense
from tests.dense import matrix


def mggm(kind, a, b):
    unit = np.outer(dense.bits_vector(a), dense.bits_vector(b))
    return {"P": unit, "S": (unit + unit.T) / 2**0.5, "A": -1j * (unit - unit.T) / 2**0.5}[kind]


@pytest.mark.parametrize(
    "basis, generators, element",
    [
        ("strings", ["X0 + 0.3 Z0 Z1", "2 Y1 X3 + 1"], lambda label: matrix(label, 4)),
        (
            "cycles",
            [gs.cycle("XIXI", 4), gs.cycle("ZY", 4)],
            lambda label: matrix(gs.cycle(label, 4), 4),
        ),
        ("cycles", [gs.cycle("X", 4), gs.cycle("ZZ", 4, False)], lambda label: matrix(label, 4)),
        (
            "orbits",
            [gs.orbit(1, 1, 1, 4), gs.cycle("X", 4)],
            lambda label: dense.orbit_matrix(*label, 4),
        ),
        (
            "mggm",
            [gs.exchange(0, 3, E=1, S=2, R=3, J=4), gs.rbs(1, 2, [0])],
            lambda label: mggm(*label),
        ),
    ],
)
def test_adjoint_matrices_follow_the_convention(basis, generators, element):
    options = {"basis": basis, "n_qubits": 4, "weight": 2 if basis == "mggm" else None}
    labels, matrices = preprocess.adjoint_generators(generators, **options)
    elements = np.array([element(label) for label in labels])
    for generator, phi in zip(generators, matrices, strict=True):
        h = matrix(generator, 4)
        wanted = 1j * (h @ elements - elements @ h)
        np.testing.assert_allclose(np.tensordot(phi.toarray(), elements, 1), wanted, atol=1e-12)
    if basis in ("orbits", "mggm"):
        f = preprocess.structure_constants(**options).constants.toarray()
        wanted = dense.brackets(elements)
        np.testing.assert_allclose(np.tensordot(f, elements, 1), wanted, atol=1e-12)


def test_the_signs_that_the_paper_misprints_follow_the_commutator():
    labels, (phi,) = preprocess.adjoint_generators([gs.orbit(1, 0, 0, 1)], basis="orbits")
    assert phi.toarray()[labels.index((0, 1, 0)), labels.index((0, 0, 1))] == -2  # [iX, iY] = -2 iZ
    np.testing.assert_allclose(matrix(gs.exchange(0, 1, J=1), 2), -(2**0.5) * mggm("A", "01", "10"))
