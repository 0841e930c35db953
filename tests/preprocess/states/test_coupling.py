"""Both ways to couple spin blocks, against the Kronecker product in the coupled basis."""

import numpy as np
import pytest
from scipy.linalg import null_space

from preprocess._states import coupling


def lowering(a):
    k = np.arange(a)
    return np.diag(np.sqrt((k + 1) * (a - k)), -1)


def coupled_basis(a, b, t):
    """Lower the state that the total raising operator annihilates, t steps below the top."""
    total = np.kron(lowering(a), np.eye(b + 1)) + np.kron(np.eye(a + 1), lowering(b))
    level = np.add.outer(np.arange(a + 1), np.arange(b + 1)).ravel() == t
    vectors = [np.eye(len(total))[:, level] @ null_space(total.T[:, level])[:, 0]]
    for _ in range(a + b - 2 * t):
        lowered = total @ vectors[-1]
        vectors.append(lowered / np.linalg.norm(lowered))
    return np.array(vectors)


@pytest.mark.parametrize("limit", [-1, coupling._MAX_CONTRACTED])
@pytest.mark.parametrize("units", [(0, 0), (1j, 0), (0, 1j), (1j, 1j)])
def test_blocks_couple_as_their_kronecker_product(limit, units, monkeypatch):
    monkeypatch.setattr(coupling, "_MAX_CONTRACTED", limit)
    rng = np.random.default_rng(0)
    for a, b in [(0, 0), (3, 0), (1, 4), (3, 3), (5, 2)]:
        left, right = (rng.normal(size=(k + 1, k + 1, 2)) @ [1, i] for k, i in zip((a, b), units))
        blocks = coupling.coupled([{a: left}, {b: right}], a + b)
        assert sorted(blocks) == list(range(abs(a - b), a + b + 1, 2))
        for spin, block in blocks.items():
            basis = coupled_basis(a, b, (a + b - spin) // 2)
            np.testing.assert_allclose(block, basis @ np.kron(left, right) @ basis.T, atol=1e-12)
