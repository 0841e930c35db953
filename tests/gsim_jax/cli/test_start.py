"""With no --state, `vqe` chooses a start from which it reaches the ground state."""

import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._cli.main import main
from tests import dense

N = 7


def along(letters, periodic=False):
    sites = range(N if periodic else N - len(letters) + 1)
    return [" ".join(f"{p}{(i + k) % N}" for k, p in enumerate(letters)) for i in sites]


MODELS = {
    "chain": along("X") + along("ZZ"),
    "ring": along("X") + along("ZZ", periodic=True),
    "xy": along("XX") + along("YY") + along("Z"),
    "xy without fields": along("XX") + along("YY"),
    "xy ring": along("XX", periodic=True) + along("YY", periodic=True) + along("Z"),
    "cluster": along("ZXZ") + along("X"),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_disordered_models_in_any_order_are_solved_by_the_first_run(model, seed, run):
    rng = np.random.default_rng(seed)
    terms = rng.permutation(MODELS[model])
    lines = "\n".join(f"{rng.normal():+} {term}" for term in terms)
    result = run(f"vqe h --seed {seed}", h=lines)
    exact = np.linalg.eigvalsh(dense.matrix(lines, N))[0]
    assert result["energy"] == pytest.approx(exact, rel=1e-10)
    assert result["converged"] and result["restarts"] == 0


def test_nearly_degenerate_edge_modes_are_resolved(run):
    fields, bonds = dense.ising(N)
    hamiltonian = dense.total(bonds) + 0.3 * dense.total(fields)
    lowest, second = np.linalg.eigvalsh(dense.matrix(hamiltonian, N))[:2]
    assert second - lowest < 1e-3
    assert run("vqe h", h=str(hamiltonian))["energy"] == pytest.approx(lowest, rel=1e-10)


@pytest.mark.slow(but="jordan_wigner_code-1100")
@pytest.mark.parametrize(
    "transform, bits",
    [("jordan_wigner_code", "1100"), ("bravyi_kitaev_code", "1000"), ("parity_code", "1000")],
)
def test_hydrogen_starts_from_hartree_fock_in_any_encoding(transform, bits, run):
    import openfermion as of
    import pyscf

    molecule = pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="sto-3g", verbose=0)
    full_ci = pyscf.fci.FCI(molecule.RHF().run()).kernel()[0]
    qubits = gs.molecular_hamiltonian(molecule)[0].to_openfermion()
    fermions = of.normal_ordered(of.reverse_jordan_wigner(qubits))
    encoded = of.binary_code_transform(fermions, getattr(of, transform)(4))
    result = run("vqe h", h=str(gs.pauli(encoded)))
    assert result["state"] == bits and result["energy"] == pytest.approx(full_ci, abs=1e-9)


def test_the_choice_is_printed_and_a_wrong_parity_gets_advice(tmp_path, capsys):
    path = tmp_path / "h"
    path.write_text("Z0 Z1 + Z1 Z2 + X0 + X1 + X2")
    assert main(["vqe", str(path)]) == 0
    assert "from the state ---" in capsys.readouterr().err
    assert main(["vqe", str(path), "--state", "plus", "--restarts", "1"]) == 0
    assert "no --state" in capsys.readouterr().err


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_chain_with_few_fields_has_its_exact_energy(seed, periodic, run):
    # A spin with a field and two fixed neighbours has the energy -√(h² + (J ± K)²).
    n = 41 - periodic
    rng = np.random.default_rng(seed)
    bonds = rng.uniform(0.5, 1.5, 40) * rng.choice([-1, 1], 40)
    terms = [f"{c:+} Z{i} Z{(i + 1) % n}" for i, c in enumerate(bonds)]
    terms += [f"+0.7 X{i}" for i in range(1, n, 2)]
    left, right = bonds.reshape(-1, 2).T
    aligned, opposed = -np.hypot(0.7, left + right), -np.hypot(0.7, left - right)
    is_frustrated = periodic and (opposed < aligned).sum() % 2
    exact = np.minimum(aligned, opposed).sum() + is_frustrated * np.abs(aligned - opposed).min()
    result = run("vqe h", h="\n".join(rng.permutation(terms)))
    assert result["exact_energy"] == pytest.approx(exact, rel=1e-13)
    assert result["energy"] == pytest.approx(exact, rel=1e-10) and result["steps"] < 500
