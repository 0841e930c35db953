"""`gsim-jax vqe` finds the energies that are known, and says when it has not."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gsim_jax as gs
from gsim_jax._cli import search
from gsim_jax._cli.target import Target


def test_the_default_chain_converges_and_its_files_agree(run, tmp_path):
    result = run("vqe --qubits 20 --out a/b")
    assert result["exact_energy"] == pytest.approx(-25.1077971116238, rel=1e-13)
    assert result["energy"] == pytest.approx(-25.1077971116238, rel=1e-5)
    assert (result["method"], result["dim"], result["converged"]) == ("majorana", 40, True)

    folder = tmp_path / "a" / "b"
    assert json.loads((folder / "result.json").read_text()) == {"format_version": 1, **result}
    runs = json.loads((folder / "history.json").read_text())["runs"]
    assert min(map(min, runs)) == result["energy"]
    _, theta, f = gs.load(folder / "parameters.npz")
    assert float(f(theta)) == pytest.approx(result["energy"], abs=1e-11)
    with Image.open(folder / "convergence.png") as image:
        assert image.text["format_version"] == "1"

    before = {path: path.read_bytes() for path in folder.iterdir()}
    refusal = run("vqe --qubits 21 --out a/b", 2)
    assert "other settings (qubits" in refusal.replace("hamiltonian, ", "")
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    assert run("vqe --qubits 20 --out a/b") == result


@pytest.mark.parametrize("transform, bits", [("jordan_wigner", "1100"), ("bravyi_kitaev", "1000")])
@pytest.mark.parametrize("option", ["", "--generators h.data"])
def test_hydrogen_reaches_full_ci_in_either_encoding(transform, bits, option, run, tmp_path):
    import openfermion as of
    import pyscf

    molecule = pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="sto-3g", verbose=0)
    full_ci = pyscf.fci.FCI(molecule.RHF().run()).kernel()[0]
    fermions = of.normal_ordered(
        of.reverse_jordan_wigner(gs.molecular_hamiltonian(molecule)[0].to_openfermion())
    )
    of.save_operator(getattr(of, transform)(fermions), "h", str(tmp_path), plain_text=True)
    result = run(f"vqe h.data --state {bits} {option}")
    assert result["energy"] == pytest.approx(full_ci, abs=1e-8) == result["exact_energy"]
    if transform == "jordan_wigner" and not option:
        assert result["ansatz"] == "uccsd"
    assert run("inspect h.data")["dim"] == 30


def test_uccsd_keeps_the_electron_count(run, tmp_path):
    import pyscf

    molecule = pyscf.M(
        atom="H 0 0 0; H 0 0 1; H 0 1.1 0; H 0 1 1.2", basis="sto-3g", charge=2, verbose=0
    )
    hamiltonian, bits = gs.molecular_hamiltonian(molecule)
    result = run(f"vqe h --state {bits}", h=str(hamiltonian))
    assert result["energy"] == pytest.approx(
        pyscf.fci.FCI(molecule.RHF().run()).kernel()[0], abs=1e-7
    )
    assert gs.ground_energy(hamiltonian) < result["energy"] - 0.1


@pytest.mark.slow
def test_generators_may_be_sums_and_the_exact_energy_unknown(run):
    n = 30
    bonds = 435 * gs.orbit(0, 0, 2, 30)
    result = run(
        "vqe h --generators g --layers 1 --restarts 2",
        h=str(bonds / n - gs.cycle("X", n)),
        g=f"{bonds}\n{gs.cycle('X', n)}\n",
    )
    assert (result["method"], result["exact_energy"]) == ("schur", None) and result["energy"] < -n


def test_an_unreachable_ground_state_is_not_called_converged(run):
    result = run("vqe h --state plus --restarts 2", h="X0 + 0.5 X1")
    assert (result["energy"], result["exact_energy"]) == (1.5, -1.5)
    assert (result["converged"], result["restarts"]) == (False, 2)


def test_only_stalled_runs_are_stopped():
    assert search._should_stop(list(-0.985 + 1e-5 / np.arange(1, 400)), Target(-1.0, 1.0))
    assert not search._should_stop(list(-1 + 1 / np.arange(1, 400)), Target(-1.0, 1.0))


def test_a_lowest_energy_of_zero_can_be_reached(run):
    bonds = (f"0.3 - 0.3 X{i} X{i + 1} - 0.3 Y{i} Y{i + 1} - 0.3 Z{i} Z{i + 1}" for i in range(3))
    result = run("vqe h --state 1100", h=" + ".join(bonds))
    assert result["converged"] and result["relative_error"] < 1e-10
    assert result["energy"] == pytest.approx(0, abs=1e-10)


def test_a_huge_constant_does_not_fake_convergence(run):
    # The gates leave the start state alone, so the energy stays at the top of the spectrum.
    result = run("vqe h --state plus --restarts 0 --out out", h="X0 + 0.5 X1 + 1e12")
    assert (result["energy"], result["exact_energy"]) == (1e12 + 1.5, 1e12 - 1.5)
    assert (result["relative_error"], result["converged"]) == (2, False)
    _, theta, energy = gs.load("out/parameters.npz")
    assert energy(theta) == result["energy"]
    assert json.loads(Path("out/history.json").read_text())["runs"] == [[1e12 + 1.5]]
    assert run("vqe h --state plus --restarts 0 --out out", h="X0 + 0.5 X1 + 1e12") == result
